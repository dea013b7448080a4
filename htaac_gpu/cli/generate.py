"""htaac generate"""

import argparse
import sys
from contextlib import nullcontext
from pathlib import Path

from htaac_gpu.cli.console import SOLVED
from htaac_gpu.runtime.files import atomic_writer

SUMMARY = "write a seeded graph in Gset form"
USAGE = "FAMILY VERTICES [options]"
EXAMPLES = """
  htaac generate torus 20000 --output torus.txt
  htaac generate random 500 --degree 6 | htaac solve -
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "family", choices=("torus", "skewed", "random", "regular"), help="the kind of graph"
    )
    parser.add_argument("vertices", type=int, help="how many")
    parser.add_argument(
        "--degree",
        type=int,
        metavar="N",
        help="mean degree (default: 12 for skewed, 10 for random, 3 for regular)",
    )
    parser.add_argument(
        "--weights",
        choices=("unit", "signed", "gaussian"),
        help="1, +-1, or normal times 100,000 and rounded (default: signed for a torus, else unit)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="chooses the graph (default: 0)"
    )
    parser.add_argument(
        "--output", type=Path, metavar="FILE", help="where to write (default: standard output)"
    )


def run(arguments: argparse.Namespace) -> int:
    from htaac_gpu.formats.generate import generate, write_gset

    with atomic_writer(arguments.output) if arguments.output else nullcontext(sys.stdout) as stream:
        listing = generate(
            arguments.family,
            arguments.vertices,
            degree=arguments.degree,
            weights=arguments.weights,
            seed=arguments.seed,
        )
        write_gset(listing, stream)
    return SOLVED
