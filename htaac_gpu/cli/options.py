"""A flag for every setting."""

import argparse
from typing import Any

from htaac_gpu.settings import OPTIONS


def add_settings(parser: argparse.ArgumentParser) -> None:
    titles = dict.fromkeys(option.group for option in OPTIONS.values())
    groups = {title: parser.add_argument_group(title) for title in titles}
    for name, option in OPTIONS.items():
        details: dict[str, Any]
        if option.kind is bool:
            details = {"action": argparse.BooleanOptionalAction}
        elif option.choices:
            details = {"choices": option.choices}
        else:
            details = {"type": option.kind, "metavar": "N" if option.kind is int else "X"}
        groups[option.group].add_argument(
            "--" + name.replace("_", "-"), help=option.help, **details
        )


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}
