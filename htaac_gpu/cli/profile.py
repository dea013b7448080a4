"""htaac profile"""

import argparse
import json
import os
import random
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from htaac_gpu.cli import console, options
from htaac_gpu.errors import InputError
from htaac_gpu.runtime.files import atomic_writer
from htaac_gpu.runtime.interrupts import holding_interrupts
from htaac_gpu.settings import Option, parse_settings

if TYPE_CHECKING:
    from htaac_gpu.profiling.profile import Profile

SUMMARY = "time your own files on each back end, and recommend one"
USAGE = "FILE_OR_FOLDER ... [options]"
EXAMPLES = """
  htaac profile graphs --output profile.html --output profile.json --timeline trace.json
  htaac profile graphs --sample 20 --time-limit 5
"""
SAMPLE = Option(int, "profile", "measure only this many of the files, drawn at random", least=1)
# How the files that this command writes begin.
OPENINGS = b"<!doctype html>", b'{"schema": 1, "version"', b'{"traceEvents"'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("profile")
    group.add_argument(
        "--output",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="gets a page if FILE is .html, or the figures if it is .json; it may be repeated",
    )
    group.add_argument(
        "--timeline", type=Path, metavar="FILE", help="gets a Chrome trace, which Perfetto opens"
    )
    group.add_argument("--json", action="store_true", help="print the figures as JSON")
    options.add_flag(group, "sample", SAMPLE)
    options.add_inputs(parser, group)
    options.add_progress(group)
    options.add_settings(parser, research=False)
    options.add_reading(parser)
    options.add_settings(parser, research=True)


def run(arguments: argparse.Namespace) -> int:
    profile = _prepared(arguments)
    interruption = None
    with holding_interrupts(), ExitStack() as files:
        streams = {path: files.enter_context(atomic_writer(path)) for path in _outputs(arguments)}
        try:
            profile.run()
        except KeyboardInterrupt as error:
            interruption = error
        record = profile.record()
        for own in profile.measurements:
            if own.results or not record:
                for name, message in own.errors.items():
                    console.tell_failure(name, message)
        if not record:
            raise interruption or InputError("no input was solved, so there is no profile")
        print(json.dumps(record) if arguments.json else _as_text(record))
        for path, stream in streams.items():
            _write(stream, path, profile, record, is_timeline=path == arguments.timeline)
    if interruption:
        raise interruption
    return console.FAILED if record["failures"] else console.SOLVED


def _outputs(arguments: argparse.Namespace) -> list[Path]:
    return [path for path in (*arguments.output, arguments.timeline) if path]


def _prepared(arguments: argparse.Namespace) -> "Profile":
    from htaac_gpu.batch.dispatch import Dispatch
    from htaac_gpu.batch.inputs import find_inputs
    from htaac_gpu.circuits.choice import demanded_ansatz
    from htaac_gpu.profiling.profile import CANDIDATES, Profile

    settings = parse_settings(options.given_settings(arguments))
    demanded_ansatz(settings)
    Dispatch(settings, arguments.workers)  # which checks their number
    options.advise_on_backend(arguments)
    _check_outputs(arguments)
    names = find_inputs(arguments.inputs, _outputs(arguments), arguments.exclude).names
    if arguments.sample is not None:
        SAMPLE.accept("sample", arguments.sample)
        names = random.Random(0).sample(names, min(arguments.sample, len(names)))
    return Profile(
        inputs=names,
        settings=replace(settings, seed=settings.seed or 0),  # so that the answers compare
        reading=options.given_reading(arguments),
        workers=arguments.workers,
        backends=[arguments.backend] if arguments.backend else CANDIDATES,
        bar_for=lambda total, title: console.input_bar(total, arguments.progress, title),
    )


def _check_outputs(arguments: argparse.Namespace) -> None:
    """An earlier profile may lie among the inputs, but no input may be overwritten."""
    from htaac_gpu.batch.inputs import is_among_inputs

    for path in arguments.output:
        if path.suffix.lower() not in (".html", ".htm", ".json"):
            raise InputError(f"cannot write {path}: --output must end in .html or .json")
    places = [os.path.realpath(path) for path in _outputs(arguments)]
    for path, place in zip(_outputs(arguments), places, strict=True):
        if places.count(place) > 1:
            raise InputError(f"cannot write {path}: it is named as an output twice")
        if is_among_inputs(path, arguments.inputs) and not _is_ours(path):
            raise InputError(f"cannot write {path}: it is one of the inputs")


def _is_ours(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return stream.read(40).startswith(OPENINGS)
    except OSError:
        return False


def _write(
    stream: IO[str], path: Path, profile: "Profile", record: dict[str, Any], *, is_timeline: bool
) -> None:
    from htaac_gpu.profiling.timeline import chrome_trace
    from htaac_gpu.report import html_report

    if is_timeline:
        print(json.dumps(chrome_trace(profile.measurements)), file=stream)
    elif path.suffix.lower() == ".json":
        print(json.dumps(record), file=stream)
    else:
        stream.write(html_report("Profile", [record]))


def _as_text(record: dict[str, Any]) -> str:
    from htaac_gpu.profiling.summary import advice, introduction, sections

    lines = [introduction(record)]
    parts = sections(record)
    first_width = max(len(part.title) for part in parts)
    for title, header, rows, notes in parts:
        cells = [[title, *header], *([f"  {name}", *rest] for name, *rest in rows)]
        width = 2 + max(len(cell) for row in cells for cell in row[1:])
        lines.append("")
        for name, *rest in cells:
            lines.append(name.ljust(first_width) + "".join(cell.rjust(width) for cell in rest))
        lines += [f"  {note}" for note in notes]
    return "\n".join(map(console.printable, [*lines, "", advice(record)]))
