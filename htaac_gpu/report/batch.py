"""The page for a batch."""

from typing import Any

from htaac_gpu.report.page import page, table, tag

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
)


def batch_page(name: str, records: list[dict[str, Any]]) -> str:
    records = sorted(records, key=lambda record: record["input"])
    failures = [(record["input"], record["error"]) for record in records if "error" in record]
    results = [record for record in records if "error" not in record]
    seconds = sum(result["seconds"]["total"] for result in results)
    parts = [
        tag(
            "p",
            f"{len(results):,} solved and {len(failures):,} failed; {seconds:,.1f} s of solving.",
        )
    ]
    if failures:
        parts += [tag("h2", "Failures", kind="fault"), table(failures, ("Input", "Error"))]
    if results:
        parts += [tag("h2", "Results"), table(map(_row, results), HEADER)]
    return page(name, *parts)


def _row(result: dict[str, Any]) -> list[object]:
    is_estimate = result["bound"] is not None and not result["bound_certified"]
    return [
        *(result[key] for key in ("input", "problem", "size")),
        result["value"] if result["feasible"] else tag("span", "not feasible", kind="fault"),
        result["circuit_value"],
        result.get("proof"),
        tag("span", result["bound"], " (estimate)" * is_estimate),
        None if result["gap"] is None else f"{result['gap']:.2%}",
        f"{result['seconds']['total']:.2f}",
        result["stop_reason"],
    ]
