"""htaac batch"""

import argparse
import logging
import sys
from pathlib import Path

from htaac_gpu.cli import console, options
from htaac_gpu.runtime import clock
from htaac_gpu.settings import parse_settings

SUMMARY = "solve many files; run the same command again to resume"
USAGE = "FILE_OR_FOLDER ... --output FILE [options]"
EXAMPLES = """
  htaac batch graphs --output results.jsonl
  htaac batch 'graphs/*.txt' --time-limit 5 --seed 0 --output results.jsonl
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="FILE_OR_FOLDER", help="or a quoted pattern")
    group = parser.add_argument_group("batch")
    group.add_argument(
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help="gets one line of JSON for each input",
    )
    group.add_argument("--workers", type=int, metavar="N", help="processes (default: one a core)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    options.add_reporting(group)
    options.add_settings(parser, research=False)
    options.add_reading(parser)
    options.add_settings(parser, research=True)


def run(arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    from htaac_gpu.batch import resume
    from htaac_gpu.batch.dispatch import Dispatch
    from htaac_gpu.batch.inputs import find_inputs
    from htaac_gpu.batch.journal import Journal
    from htaac_gpu.circuits.choice import demanded_ansatz

    start, settings = clock.now(), parse_settings(options.given_settings(arguments))
    demanded_ansatz(settings)
    dispatch = Dispatch(settings, arguments.workers, arguments.scheduler)
    if arguments.scheduler:
        logging.disable()  # Dask logs tracebacks for faults that we report in a line
    inputs = find_inputs(arguments.inputs, arguments.output)
    shows_bar = sys.stderr.isatty() if arguments.progress is None else arguments.progress

    def report(name: str, error: str | None) -> None:
        if error:
            console.tell(f"error: {error}" if name in error else f"error: {name}: {error}")
        bar.update()

    with Journal(arguments.output) as journal:
        reading, saved = options.given_reading(arguments), options.saved_parts(arguments)
        batch = resume.FileBatch(inputs, journal, dispatch, reading, saved, report)
        try:
            with tqdm(total=len(inputs), unit="input", leave=False, disable=not shows_bar) as bar:
                batch.run()
        finally:
            kinds = resume.SOLVED, resume.ALREADY_DONE, resume.FAILED
            counts = [f"{batch.tally[kind]:,} {kind}" for kind in kinds]
            if left := len(inputs) - batch.tally.total():
                counts.append(f"{left:,} left")
            where = console.printable(str(arguments.output))
            print(f"{', '.join(counts)}, in {clock.now() - start:.1f} s; results: {where}")
    return console.FAILED if batch.tally[resume.FAILED] else console.SOLVED
