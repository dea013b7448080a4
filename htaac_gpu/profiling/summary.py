"""A profile's record as tables and sentences, for the terminal and for the page alike."""

from collections.abc import Iterator
from typing import NamedTuple

from htaac_gpu.batch.saved import Record

LIMITS = {"cores": "the cores", "reading": "reading", "device": "the device"}
FULL = 0.6  # a resource that is busy for less of the time does not fully explain the pace


class Section(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]


def introduction(record: Record) -> str:
    sizes = sorted(own["size"] for own in record["inputs"])
    span = f"{sizes[0]:,}" + f" to {sizes[-1]:,}" * (sizes[0] != sizes[-1])
    machine = record["machine"]
    gpus = ", ".join(machine["gpus"]) or "no GPU"
    return (
        f"{_counted(len(sizes), 'graph')} of {span} variables, "
        f"on {_counted(machine['cores'], 'core')} with {gpus}."
    )


def advice(record: Record) -> str:
    found = record["recommendation"]
    return (
        f"Use the {found['backend']} back end with {_counted(found['workers'], 'worker')} "
        f"({found['flags']}): {'; '.join(found['reasons'])}."
    )


def sections(record: Record) -> list[Section]:
    backends = record["backends"]
    names = [own["backend"] for own in backends]
    columns = [_batch_figures(own) for own in backends]
    figures = [[title, *(column[title] for column in columns)] for title in columns[0]]
    found = [
        Section("The batch", names, figures, list(_batch_notes(record))),
        Section("Seconds a graph in each stage", names, _seconds(backends, "stages"), []),
        Section(
            "Seconds a graph in each phase of training", names, _seconds(backends, "phases"), []
        ),
        Section("Seconds a graph in each search", names, _seconds(backends, "searches"), []),
        _device_memory(record["device_memory"]),
    ]
    return [section for section in found if section.rows]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def _megabytes(size: int | None) -> str:
    if size is None:
        return "none"
    return f"{size / 1e6:,.0f} MB" if size >= 1e7 else f"{size / 1e6:.2g} MB"


def _batch_figures(own: Record) -> dict[str, str]:
    return {
        "graphs a minute": f"{own['graphs_a_minute']:,.1f}",
        "solved": f"{own['graphs']:,}",
        "proved optimal": f"{own['proved']:,}",
        "behind the best answers": f"{own['shortfall']:.3%}",
        "workers": f"{own['workers']:,}",
        "peak host memory": _megabytes(own["peak_host_bytes"]),
        "peak device memory": _megabytes(own["peak_device_bytes"]),
        **{f"busy: {name}": f"{share:.0%}" for name, share in own["busy"].items()},
        "limited by": LIMITS[own["limit"]],
    }


def _batch_notes(record: Record) -> Iterator[str]:
    for own in record["backends"]:
        if not own["is_whole"]:
            yield f"{own['backend']} was stopped after {own['seconds']:,.0f} s."
        elif max(sum(own["busy"].values()) - own["busy"]["device"], own["busy"]["device"]) < FULL:
            yield f"{own['backend']} left the machine partly idle; a longer batch may go faster."
    for name, reason in record["skipped"].items():
        yield f"{name} has no figures: {reason}."


def _seconds(backends: list[Record], part: str) -> list[list[str]]:
    names = dict.fromkeys(name for own in backends for name, time in own[part].items() if time)
    return [[name, *(f"{own[part].get(name, 0):.3f}" for own in backends)] for name in names]


def _device_memory(needs: list[Record]) -> Section:
    rows = [
        [
            f"{own['backend']} ({', '.join(own['circuits'])})",
            _megabytes(own["alone_bytes"]),
            _megabytes(own["batch_bytes"]),
            str(own["graphs_at_once"]),
        ]
        for own in needs
    ]
    reserved = _megabytes(needs[0]["reserved_bytes"]) if needs else ""
    note = f"These are computed, not measured. CUDA needs {reserved} or more besides."
    return Section("Device memory needed", ["alone", "in a batch", "graphs at once"], rows, [note])
