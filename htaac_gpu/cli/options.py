"""A flag for every setting, and for how to read a file."""

import argparse
from dataclasses import fields
from typing import Any

from htaac_gpu.formats.options import READ_OPTIONS, ReadOptions
from htaac_gpu.settings import OPTIONS, Option


def add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("input")
    for name, option in READ_OPTIONS.items():
        add_flag(group, name, option)
    group.add_argument(
        "--encoding", metavar="NAME", help="for a legacy code page other than cp1252"
    )
    group.add_argument(
        "--weight", metavar="NAME", help="the column or attribute that holds the weights, or none"
    )


def given_reading(arguments: argparse.Namespace) -> ReadOptions:
    return ReadOptions(**{item.name: getattr(arguments, item.name) for item in fields(ReadOptions)})


def add_reporting(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--history", action="store_true", help="add each epoch to the JSON")
    group.add_argument(
        "--angles", action="store_true", help="add the trained circuit to the JSON, for export"
    )
    group.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="draw a progress bar; by default, only on a terminal",
    )


def saved_parts(arguments: argparse.Namespace) -> list[str]:
    return [name for name in ("history", "angles") if getattr(arguments, name)]


def add_settings(parser: argparse.ArgumentParser) -> None:
    titles = dict.fromkeys(option.group for option in OPTIONS.values())
    groups = {title: parser.add_argument_group(title) for title in titles}
    for name, option in OPTIONS.items():
        add_flag(groups[option.group], name, option)


def add_flag(group: argparse._ArgumentGroup, name: str, option: Option) -> None:
    details: dict[str, Any]
    if option.kind is bool:
        details = {"action": argparse.BooleanOptionalAction}
    elif option.choices:
        details = {"choices": option.choices}
    else:
        details = {"type": option.kind, "metavar": "N" if option.kind is int else "X"}
    group.add_argument("--" + name.replace("_", "-"), help=option.help, **details)


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}
