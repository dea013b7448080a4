"""The `htaac` command. Subcommands import NumPy only when they run, so help is quick."""

import argparse
import atexit
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from htaac_gpu.cli import batch, doctor, export, fetch, generate, profile, report, solve, startup
from htaac_gpu.cli.console import BAD_INPUT, FAILED, INTERRUPTED, show_warning, tell
from htaac_gpu.errors import InputError, InputWarning, SolveError
from htaac_gpu.runtime.version import __version__

COMMANDS = (solve, batch, profile, generate, fetch, export, report, doctor)
DESCRIPTION = """\
Solve MaxCut and its relatives with HTAAC-QSDP, the variational quantum
Goemans-Williamson algorithm.

examples:
  htaac solve edges.csv --bound
  htaac batch graphs --output results.jsonl
  htaac solve --help
"""


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="htaac",
        description=DESCRIPTION,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"htaac {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in COMMANDS:
        name, summary = module.__name__.rpartition(".")[2], module.SUMMARY
        command = commands.add_parser(
            name,
            help=summary,
            usage=f"%(prog)s {module.USAGE}",
            description=f"{summary}\n\nexamples:{module.EXAMPLES}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # one would break as soon as a later flag shared its prefix
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run, parser=command)
    return parser


def _parsed(argv: Sequence[str] | None) -> argparse.Namespace:
    arguments, unknown = build_parser().parse_known_args(argv)
    if unknown:
        from difflib import get_close_matches

        flags = list(arguments.parser._option_string_actions)
        typed = next((word.partition("=")[0] for word in unknown if word.startswith("-")), "")
        near = [flag for flag in flags if len(typed) > 3 and flag.startswith(typed)]
        near = near or get_close_matches(typed, flags, 1, 0.7)
        hint = f"; did you mean {' or '.join(near)}?" if near else ""
        arguments.parser.error(f"unrecognized arguments: {' '.join(unknown)}{hint}")
    return arguments


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parsed(argv)
    # Nothing here gains from BLAS threads, and idle ones spin on the cores that we use.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if argv is None and arguments.run is solve.run:
        startup.hasten()
        atexit.register(startup.hasten_exit)
    # `docker stop` sends SIGTERM, which then means what Ctrl-C does.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from htaac_gpu.runtime.log import showing_log

        with warnings.catch_warnings(), showing_log(getattr(arguments, "verbose", False)):
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = show_warning
            status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except InputError as error:
        tell(f"error: {error}")
        return BAD_INPUT
    except SolveError as error:
        tell(f"error: {error}")
    except MemoryError:
        tell("error: out of memory; the problem is too large for this machine")
    except KeyboardInterrupt:
        tell("interrupted")
        return INTERRUPTED
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            tell(f"error: {error}")
        # Python would otherwise fail again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    finally:
        signal.signal(signal.SIGTERM, previous)
    return FAILED
