"""htaac doctor"""

import argparse
import json

from htaac_gpu.cli.console import FAILED, SOLVED

SUMMARY = "list versions and devices, and check each back end against the CPU"
USAGE = "[options]"
EXAMPLES = """
  htaac doctor
  htaac doctor --full --json > findings.json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--full", action="store_true", help="check the whole contract, then time each back end"
    )
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")


def run(arguments: argparse.Namespace) -> int:
    from htaac_gpu.backends.doctor import examine

    findings = []
    for finding in examine(is_full=arguments.full):
        findings.append(finding._asdict())
        if not arguments.json:
            print(f"{finding.subject:<12}{finding.text}", flush=True)
    if arguments.json:
        print(json.dumps({"schema": 1, "findings": findings}, indent=1))
    return FAILED if any(finding["is_fault"] for finding in findings) else SOLVED
