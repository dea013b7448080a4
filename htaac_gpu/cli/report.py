"""htaac report"""

import argparse
from pathlib import Path

from htaac_gpu.cli.console import SOLVED, printable
from htaac_gpu.runtime.files import atomic_writer, refuse_to_overwrite

SUMMARY = "make one self-contained HTML page from a saved result or batch"
USAGE = "RESULT_OR_BATCH [options]"
EXAMPLES = """
  htaac report result.json
  htaac report results.jsonl --output batch.html
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", metavar="RESULT_OR_BATCH", help="saved by solve or batch")
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help="the page (default: the same name, as .html)"
    )


def run(arguments: argparse.Namespace) -> int:
    from htaac_gpu.batch.saved import saved_records
    from htaac_gpu.report import report

    source = Path("report" if arguments.results == "-" else arguments.results)
    page = report(source.name, saved_records(arguments.results))
    output = arguments.output or source.with_suffix(".html")
    refuse_to_overwrite(arguments.results, output)
    with atomic_writer(output) as stream:
        stream.write(page)
    print(printable(str(output)))
    return SOLVED
