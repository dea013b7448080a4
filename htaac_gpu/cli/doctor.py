"""htaac doctor"""

import argparse

from htaac_gpu.cli.console import FAILED, SOLVED

SUMMARY = "list versions and devices, and check each back end against the CPU"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(arguments: argparse.Namespace) -> int:
    from htaac_gpu.backends.doctor import examine

    status = SOLVED
    for finding in examine():
        print(f"{finding.subject:<12}{finding.text}", flush=True)
        status = FAILED if finding.is_fault else status
    return status
