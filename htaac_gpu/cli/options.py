"""A flag for every setting, and for how to read a file."""

import argparse
from dataclasses import fields
from typing import Any

from htaac_gpu.cli.console import tell
from htaac_gpu.formats.options import READ_OPTIONS, ReadOptions
from htaac_gpu.settings import OPTIONS, RUN, Option

MOST_CHOICES_IN_LINE = 3


def add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("input")
    for name, option in READ_OPTIONS.items():
        add_flag(group, name, option)
    group.add_argument(
        "--encoding", metavar="NAME", help="the text's code page (default: Unicode, or else cp1252)"
    )
    group.add_argument(
        "--weight",
        metavar="NAME",
        help="the column or attribute to weigh edges by, or none (default: weight)",
    )


def given_reading(arguments: argparse.Namespace) -> ReadOptions:
    return ReadOptions(**{item.name: getattr(arguments, item.name) for item in fields(ReadOptions)})


def add_inputs(parser: argparse.ArgumentParser, group: argparse._ArgumentGroup) -> None:
    """For the commands that take many files."""
    parser.add_argument("inputs", nargs="+", metavar="FILE_OR_FOLDER", help="or a quoted pattern")
    group.add_argument(
        "--exclude",
        action="append",
        default=[],
        metavar="PATTERN",
        help="leave out the files or folders with such a name; it may be repeated",
    )
    group.add_argument("--workers", type=int, metavar="N", help="processes (default: one a core)")


def add_reporting(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--history", action="store_true", help="add each epoch to the JSON")
    group.add_argument(
        "--angles", action="store_true", help="add the trained circuit to the JSON, for export"
    )
    group.add_argument(
        "--profile", action="store_true", help="time each phase, and find the peak memory"
    )
    group.add_argument(
        "--verbose", action="store_true", help="log each phase, and the choice of back end"
    )
    add_progress(group)


def add_progress(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="draw a progress bar (default: only on a terminal)",
    )


def saved_parts(arguments: argparse.Namespace) -> list[str]:
    return [name for name in ("history", "angles") if getattr(arguments, name)]


def add_settings(parser: argparse.ArgumentParser, *, research: bool) -> None:
    """Help shows groups in the order that they were added, so the research settings go last."""
    options = {name: item for name, item in OPTIONS.items() if (item.group != RUN) == research}
    titles = dict.fromkeys(option.group for option in options.values())
    groups = {title: parser.add_argument_group(title) for title in titles}
    for name, option in options.items():
        add_flag(groups[option.group], name, option)


def add_flag(group: argparse._ArgumentGroup, name: str, option: Option) -> None:
    details: dict[str, Any]
    text = option.help
    if option.kind is bool:
        details = {"action": argparse.BooleanOptionalAction}
    elif len(option.choices) > MOST_CHOICES_IN_LINE:
        details = {"choices": option.choices, "metavar": "NAME"}
        text += "; one of " + ", ".join(option.choices)
    elif option.choices:
        details = {"choices": option.choices}
    else:
        details = {"type": option.kind, "metavar": "N" if option.kind is int else "X"}
    text += f" (default: {option.otherwise})" if option.otherwise else ""
    group.add_argument("--" + name.replace("_", "-"), help=text, **details)


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}


def advise_on_backend(arguments: argparse.Namespace) -> None:
    """Someone who also chooses the circuit wants `gpu` for research, and needs no advice."""
    given = given_settings(arguments)
    chooses_circuit = any(name == "preset" or OPTIONS[name].group != RUN for name in given)
    if arguments.backend == "gpu" and not chooses_circuit:
        tell("note: --backend auto is faster, and uses a GPU too; gpu runs the research circuits")
