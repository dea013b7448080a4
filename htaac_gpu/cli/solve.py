"""htaac solve"""

import argparse
import shlex
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

from htaac_gpu.cli.console import FAILED, INTERRUPTED, SOLVED, tell
from htaac_gpu.cli.options import (
    add_reading,
    add_reporting,
    add_settings,
    advise_on_backend,
    given_reading,
    given_settings,
    saved_parts,
)
from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.formats.summary import infeasibility, summary_rows
from htaac_gpu.formats.writers import maxsat_lines, write_csv
from htaac_gpu.result import Result
from htaac_gpu.runtime.files import atomic_writer, refuse_to_overwrite
from htaac_gpu.runtime.interrupts import holding_interrupts, interruptible
from htaac_gpu.settings import CHECKPOINT_SECONDS

SUMMARY = "solve one problem"
USAGE = "FILE [options]"
EXAMPLES = """
  htaac solve edges.csv
  htaac solve edges.csv --time-limit 10 --bound --output result.json
  htaac solve edges.csv --problem min-bisection --output sides.csv
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the problem; - for standard input")
    add_settings(parser, research=False)
    controls = parser.add_argument_group(
        "given values, from a saved result or a CSV of labels and values"
    )
    controls.add_argument("--start", metavar="FILE", help="begin here; the answer is never worse")
    controls.add_argument("--fixed", metavar="FILE", help="values that may not change")
    add_reading(parser)
    output = parser.add_argument_group("output")
    form = output.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print the whole result as JSON")
    form.add_argument(
        "--maxsat-lines", action="store_true", help="print the MaxSAT Evaluation's o, s and v lines"
    )
    output.add_argument(
        "--output",
        type=Path,
        metavar="FILE",
        help="save the result as JSON, or only the solution if FILE is .csv",
    )
    add_reporting(output)
    output.add_argument(
        "--checkpoint", type=Path, metavar="FILE", help="save progress here, and resume from it"
    )
    output.add_argument(
        "--checkpoint-every",
        type=float,
        default=CHECKPOINT_SECONDS,
        metavar="S",
        help=f"seconds between saves (default: {CHECKPOINT_SECONDS:g})",
    )
    add_settings(parser, research=True)


def run(arguments: argparse.Namespace) -> int:
    from htaac_gpu import Solver, read

    solver = Solver(
        progress=arguments.progress,
        profile=arguments.profile,
        checkpoint=arguments.checkpoint,
        checkpoint_every=arguments.checkpoint_every,
        **given_settings(arguments),
    )
    advise_on_backend(arguments)
    saved = dict.fromkeys(saved_parts(arguments), True)
    output = arguments.output
    is_csv = bool(output) and output.suffix.lower() == ".csv"
    if not arguments.json and (is_csv or not output):
        for name in [*saved, *["solutions"] * bool(arguments.solutions and is_csv)]:
            warn(InputWarning(f"--{name} has no effect, since no JSON is written"))
    if output and output.suffix.lower() not in ("", ".csv", ".json", ".jsonl"):
        advice = "end it in .csv to save only the answer"
        warn(InputWarning(f"{output} will hold JSON, whatever its name; {advice}"))
    if Path(arguments.file).is_dir():
        command = f"htaac batch {shlex.quote(arguments.file)} --output results.jsonl"
        raise InputError(f"{arguments.file} is a folder; to solve the files in it, run: {command}")
    for given in filter(None, (arguments.file, arguments.fixed)):
        refuse_to_overwrite(given, output)
    with holding_interrupts(), ExitStack() as last, ExitStack() as writing:
        with interruptible():
            stream = writing.enter_context(atomic_writer(output)) if output else None
            problem = read(arguments.file, **asdict(given_reading(arguments)))
        if arguments.maxsat_lines and problem.name != "maxsat":
            raise InputError(f"--maxsat-lines is for maxsat, not {problem.name}")
        result = solver.solve(problem, start=arguments.start, fixed=arguments.fixed)
        as_text = maxsat_lines if arguments.maxsat_lines else summary
        shown = result.to_json(**saved) if arguments.json else as_text(result)
        last.callback(print, shown)  # neither a full disk nor a closed pipe may cost the other copy
        if stream and is_csv:
            write_csv(result, stream)
        elif stream:
            stream.write(result.to_json(**saved) + "\n")
    if not result.feasible:
        tell(f"error: {infeasibility(result)}")
    if result.stop_reason == "interrupted":
        return INTERRUPTED
    return SOLVED if result.feasible else FAILED


def summary(result: Result) -> str:
    rows = summary_rows(vars(result))
    width = max(map(len, rows)) + 2
    return "\n".join(f"{name:<{width}}{text}" for name, text in rows.items())
