"""htaac batch"""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from htaac_gpu.cli import console, options
from htaac_gpu.errors import InputError, InputWarning, SolveError, warn
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.files import atomic_writer
from htaac_gpu.runtime.interrupts import holding_interrupts
from htaac_gpu.settings import parse_settings

if TYPE_CHECKING:
    from htaac_gpu.batch.resume import FileBatch

SUMMARY = "solve many files; run the same command again to resume"
USAGE = "FILE_OR_FOLDER ... --output FILE [options]"
EXAMPLES = """
  htaac batch graphs --output results.jsonl --table results.csv --exclude 'README*'
  htaac batch 'graphs/*.txt' --time-limit 5 --seed 0 --output results.jsonl
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("batch")
    group.add_argument(
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help="gets one line of JSON for each input",
    )
    group.add_argument(
        "--table", type=Path, metavar="FILE", help="gets a CSV table, with a row for each input"
    )
    options.add_inputs(parser, group)
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    options.add_reporting(group)
    options.add_settings(parser, research=False)
    options.add_reading(parser)
    options.add_settings(parser, research=True)


def run(arguments: argparse.Namespace) -> int:
    from htaac_gpu.batch import resume
    from htaac_gpu.batch.dispatch import Dispatch
    from htaac_gpu.batch.inputs import find_inputs
    from htaac_gpu.batch.journal import Journal
    from htaac_gpu.circuits.choice import demanded_ansatz

    start = clock.now()
    settings = parse_settings(options.given_settings(arguments))
    demanded_ansatz(settings)
    dispatch = Dispatch(settings, arguments.workers, arguments.scheduler)
    options.advise_on_backend(arguments)
    if arguments.scheduler:
        import logging

        logging.disable()  # Dask logs tracebacks for faults that we report in a line
    outputs = [path for path in (arguments.output, arguments.table) if path]
    inputs = find_inputs(arguments.inputs, outputs, arguments.exclude)
    if arguments.table:
        _check_table(arguments)

    def report(name: str, error: str | None) -> None:
        if error:
            console.tell_failure(name, error)
        bar.update()

    with Journal(arguments.output) as journal, holding_interrupts():
        batch = resume.FileBatch(
            inputs=inputs.names,
            journal=journal,
            dispatch=dispatch,
            reading=options.given_reading(arguments),
            saved=options.saved_parts(arguments),
            profiles=arguments.profile,
            report=report,
        )
        with _writing_table(arguments.table, batch):
            journal.forget_errors({*inputs.names, *inputs.excluded})
            try:
                with console.input_bar(len(inputs.names), arguments.progress) as bar:
                    batch.run()
            except BaseException:
                _print_tally(batch, arguments.output, clock.now() - start)
                raise
        _print_tally(batch, arguments.output, clock.now() - start)
    if arguments.profile and (bare := sum(line.lacks_profile for line in batch.lines.values())):
        cure = "to profile them, choose another --output, or run htaac profile"
        warn(InputWarning(f"{bare:,} of the results were already done with no profile; {cure}"))
    return console.FAILED if batch.tally[resume.FAILED] else console.SOLVED


def _check_table(arguments: argparse.Namespace) -> None:
    """Last night's table may lie among the inputs, but no input may be overwritten."""
    from htaac_gpu.batch.inputs import is_among_inputs
    from htaac_gpu.batch.table import is_table

    table = arguments.table
    if os.path.realpath(table) == os.path.realpath(arguments.output):
        raise InputError(f"cannot write {table}: --table and --output name the same file")
    if is_among_inputs(table, arguments.inputs) and not is_table(table):
        raise InputError(f"cannot write {table}: it is one of the inputs")


@contextmanager
def _writing_table(path: Path | None, batch: "FileBatch") -> Iterator[None]:
    """A batch that stops early also leaves a table, so that the last one cannot pass for it."""
    from htaac_gpu.report import csv_report

    if path is None:
        yield
        return
    ending: BaseException | None = None
    with atomic_writer(path) as stream:
        try:
            yield
        except (KeyboardInterrupt, SolveError, OSError) as error:
            ending = error
        stream.write(csv_report(str(batch.journal.name), batch.records()))
    if ending:
        raise ending


def _print_tally(batch: "FileBatch", output: Path, seconds: float) -> None:
    from htaac_gpu.batch.resume import ALREADY_DONE, FAILED, SOLVED

    counts = [f"{batch.tally[kind]:,} {kind}" for kind in (SOLVED, ALREADY_DONE, FAILED)]
    if left := len(batch.inputs) - batch.tally.total():
        counts.append(f"{left:,} left")
    print(f"{', '.join(counts)}, in {seconds:.1f} s; results: {console.printable(str(output))}")
