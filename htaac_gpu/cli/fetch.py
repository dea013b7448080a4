"""htaac fetch"""

import argparse
from pathlib import Path

from htaac_gpu.cli.console import SOLVED

SUMMARY = "download Gset graphs into a cache, and print their paths"
USAGE = "NAME ... [options]"
EXAMPLES = """
  htaac solve "$(htaac fetch G81)"
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="+", metavar="NAME", help="such as G81")
    parser.add_argument(
        "--cache", type=Path, metavar="FOLDER", help="where to keep them (default: ~/.cache/htaac)"
    )
    parser.add_argument(
        "--base-url",
        metavar="URL",
        help="a mirror (default: $HTAAC_GSET_URL, or else the publisher's)",
    )


def run(arguments: argparse.Namespace) -> int:
    from htaac_gpu.formats.fetch import fetch

    for name in arguments.names:
        print(fetch(name, arguments.cache, arguments.base_url), flush=True)
    return SOLVED
