"""htaac report"""

import argparse
from pathlib import Path

from htaac_gpu.cli.console import SOLVED, printable
from htaac_gpu.runtime.files import atomic_writer, refuse_to_overwrite

SUMMARY = "make an HTML page or a CSV table from a saved result or batch"
USAGE = "RESULT_OR_BATCH [options]"
EXAMPLES = """
  htaac report result.json
  htaac report results.jsonl --output results.csv
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "results", metavar="RESULT_OR_BATCH", help="saved by solve, batch or profile"
    )
    parser.add_argument(
        "--output",
        type=Path,
        metavar="FILE",
        help="a table if FILE is .csv, and otherwise a page (default: the same name, as .html)",
    )
    parser.add_argument(
        "--all", action="store_true", help="also list the lines that a later one has superseded"
    )


def run(arguments: argparse.Namespace) -> int:
    from htaac_gpu.batch.saved import saved_records
    from htaac_gpu.report import csv_report, html_report

    source = Path("report" if arguments.results == "-" else arguments.results)
    is_csv = bool(arguments.output) and arguments.output.suffix.lower() == ".csv"
    make = csv_report if is_csv else html_report
    text = make(source.name, saved_records(arguments.results), shows_superseded=arguments.all)
    output = arguments.output or source.with_suffix(".html")
    refuse_to_overwrite(arguments.results, output)
    with atomic_writer(output) as stream:
        stream.write(text)
    print(printable(str(output)))
    return SOLVED
