"""The page for a batch."""

import os
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC

from htaac_gpu.batch.saved import Record, finish_time
from htaac_gpu.formats.summary import short_bound, short_gap
from htaac_gpu.report.figures import embedded, new_axes
from htaac_gpu.report.page import Markup, page, table, tag

HEADER = (
    "Input",
    "Problem",
    "Size",
    "Value",
    "Circuit value",
    "Proved by",
    "Bound",
    "Gap",
    "Seconds",
    "Stopped",
    "Finished, UTC",
)


def batch_page(name: str, records: list[Record], *, shows_superseded: bool) -> str:
    """The counts and the pictures are always those of each input's latest line."""
    latest = [record for record in records if not record["superseded"]]
    shown = sorted(records if shows_superseded else latest, key=lambda record: record["input"])
    folder = _common_folder([str(record["input"]) for record in shown])
    failures = [record for record in shown if "error" in record]
    results = [record for record in shown if "error" not in record]
    counted = [record for record in latest if "error" not in record]
    parts = [tag("p", _tally(counted, len(latest) - len(counted)))]
    if older := len(records) - len(latest):
        fate = "They are listed, but not counted." if shows_superseded else "--all lists them too."
        parts.append(tag("p", f"Lines that a later one has superseded: {older:,}. {fate}"))
    if folder:
        parts.append(tag("p", f"The inputs are in {folder}", kind="name"))
    if failures:
        rows = (
            (_name(record, folder), tag("span", record["error"], kind="name"))
            for record in failures
        )
        parts += [tag("h2", "Failures", kind="fault"), table(rows, ("Input", "Error"))]
    if results:
        notes = _telling_settings(results)
        cells = (
            [_name(r, folder, note), *_figures_of(r)]
            for r, note in zip(results, notes, strict=True)
        )
        parts += [tag("div", *_pictures(counted), kind="figures")]
        parts += [tag("h2", "Results"), table(cells, HEADER)]
    return page(name, *parts)


def _common_folder(names: list[str]) -> str:
    common = os.path.commonprefix(names)  # noqa: RUF071
    return common[: common.rfind("/") + 1]


def _tally(results: list[Record], failed: int) -> str:
    solved = sum(result["feasible"] for result in results)
    proved = sum(bool(result.get("optimal")) for result in results)
    seconds = sum(result["seconds"]["total"] for result in results)
    text = f"{solved:,} solved" + f" ({proved:,} proved optimal)" * bool(proved)
    text += f", {len(results) - solved:,} not feasible" * (solved < len(results))
    return f"{text} and {failed:,} failed; {seconds:,.1f} s of solving."


def _telling_settings(results: list[Record]) -> list[str]:
    """For each result, the settings in which the runs of its input differ."""
    runs = defaultdict(list)
    for result in results:
        runs[result["input"]].append(result["settings"])
    return [
        ", ".join(
            f"{key} {value}"
            for key, value in result["settings"].items()
            if value is not None and any(other.get(key) != value for other in runs[result["input"]])
        )
        for result in results
    ]


def _name(record: Record, folder: str, note: str = "") -> Markup:
    note = ", ".join(filter(None, ["superseded" * record["superseded"], note]))
    return tag("span", str(record["input"]).removeprefix(folder), tag("small", note), kind="name")


def _figures_of(result: Record) -> list[object]:
    is_estimate = not result["bound_certified"]
    time = finish_time(result)
    return [
        f"{result['problem']} ({result['sense']})",
        result["size"],
        result["value"] if result["feasible"] else tag("span", "not feasible", kind="fault"),
        result["circuit_value"],
        result.get("proof"),
        None if result["bound"] is None else short_bound(result) + " (estimate)" * is_estimate,
        None if result["gap"] is None else short_gap(result),
        f"{result['seconds']['total']:.2f}",
        result["stop_reason"],
        time and f"{time.astimezone(UTC):%Y-%m-%d %H:%M}",
    ]


def _pictures(results: list[Record]) -> Iterator[Markup]:
    trained = [r for r in results if r["feasible"] and r["circuit_value"] is not None]
    values = [(r["value"], r["circuit_value"]) for r in trained]
    axes = new_axes("% by which the polish changed the circuit's value", "results")
    axes.hist([100 * abs(a - b) / (max(abs(a), abs(b)) or 1) for a, b in values], bins=20)
    axes.yaxis.get_major_locator().set_params(integer=True)
    yield embedded(axes, "What the classical methods added. At 0, the circuit did it all.")

    axes = new_axes("variables", "seconds")
    for label, is_proved in ("not proved", False), ("proved optimal", True):
        if some := [result for result in results if bool(result.get("optimal")) == is_proved]:
            axes.plot(
                [r["size"] for r in some], [r["seconds"]["total"] for r in some], ".", label=label
            )
    axes.set_ylim(bottom=0)
    yield embedded(axes, "The time that each solve took.")
