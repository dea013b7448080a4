"""Runs benchmark suites into a JSON file, and makes tables and plots from such files."""

import os

# Peers get the same one thread that we do. This must come before NumPy loads.
for variable in (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "QULACS_NUM_THREADS",
    "RAYON_NUM_THREADS",
):
    os.environ[variable] = "1"

import argparse
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from bench import results
from bench.context import Context, MissingError
from bench.publish import publish
from bench.suites import SUITES


def run(arguments: argparse.Namespace) -> int:
    if unknown := set(arguments.suites) - set(SUITES):
        sys.exit(f"no suite named {', '.join(sorted(unknown))}; there are: {', '.join(SUITES)}")
    saved, status = results.load_or_start(arguments.output, arguments.quick), 0
    for suite in arguments.suites or SUITES:
        tables: dict[str, list[results.Row]] = {}
        with tempfile.TemporaryDirectory() as scratch:
            context = Context(
                arguments.data,
                Path(scratch),
                arguments.quick,
                arguments.baseline,
                saved["tables"],
                arguments.biqbin,
            )
            try:
                for name, row in import_module(f"bench.suites.{suite}").run(context):
                    tables.setdefault(name, []).append(row)
                    print(name, *map(results.cell, row.values()), sep="  ", file=sys.stderr)
            except (MissingError, ModuleNotFoundError) as error:
                print(
                    f'{suite} is incomplete: {error}; the peers come with ".[bench]"',
                    file=sys.stderr,
                )
                status = 1
        results.add_tables(saved, tables)
        results.save(saved, arguments.output)
    print(results.as_markdown(saved))
    return status


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    runner = commands.add_parser("run", help="run suites; all of them if none is named")
    runner.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    runner.add_argument("--data", type=Path, help="public benchmark files; see docs/benchmarks.md")
    runner.add_argument("--baseline", type=Path, help="a Python with an older release, to compare")
    runner.add_argument("--biqbin", type=Path, help="BiqBin's program, to time proofs beside it")
    runner.add_argument(
        "--quick", action="store_true", help="tiny generated problems, to find breakage"
    )
    runner.add_argument(
        "--output", type=Path, default=Path("bench.json"), help="added to, if it exists"
    )
    shower = commands.add_parser("show", help="print tables, each with its method and machine")
    shower.add_argument("file", type=Path)
    shower.add_argument("tables", nargs="*", metavar="TABLE", help="all of them if none is named")
    commands.add_parser("compare", help="print two files side by side").add_argument(
        "files", nargs=2, type=Path
    )
    commands.add_parser("publish", help="rewrite the docs' tables and plots").add_argument(
        "file", type=Path
    )
    arguments = parser.parse_args()
    if arguments.command == "run":
        return run(arguments)
    if arguments.command == "show":
        print(results.as_markdown(results.load(arguments.file), arguments.tables))
    elif arguments.command == "compare":
        print(results.compared(*map(results.load, arguments.files)))
    else:
        publish(arguments.file)
    return 0


if __name__ == "__main__":
    sys.exit(main())
