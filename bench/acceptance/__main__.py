"""Tries the GPU code on this machine's device, and times it beside the CPU."""

import argparse
import signal
import sys
from pathlib import Path

from bench.acceptance.record import PASSING, Record
from bench.acceptance.schedule import MINUTES, WAVES, Schedule, chosen_waves


def main() -> int:
    names = [name for wave in WAVES for name in wave.stages]
    parser = argparse.ArgumentParser(prog=".ci/gpu", description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="gets gpu.json and gpu.log")
    parser.add_argument(
        "stages",
        nargs="*",
        metavar="STAGE",
        help=f"all if none is named; `tests` names every stage of tests: {', '.join(names)}",
    )
    parser.add_argument(
        "--minutes", type=float, default=MINUTES, help=f"for it all (default: {MINUTES})"
    )
    parser.add_argument("--quick", action="store_true", help="time tiny graphs, to find breakage")
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.stages) - {*names, *(name.split("-")[0] for name in names)}:
        parser.error(f"no stage named {min(unknown)}; there are: {', '.join(names)}")
    if not 0 < arguments.minutes < 1e6:
        parser.error("--minutes must be a positive number")
    waves = chosen_waves(arguments.stages)
    try:
        record = Record(arguments.folder, [n for w in waves for n in w.stages], arguments.quick)
    except OSError as error:
        parser.error(f"cannot write in {arguments.folder}: {error.strerror}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        Schedule(record, waves, 60 * arguments.minutes).run()
    except KeyboardInterrupt:
        record.log("driver", "interrupted")
    print(record.close())
    return 0 if record.verdict in PASSING else 1


if __name__ == "__main__":
    sys.exit(main())
