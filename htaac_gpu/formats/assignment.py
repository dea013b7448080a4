"""Values for some of a problem's variables: a mapping, a list, a result, or a file."""

import json
import os
import re
from collections.abc import Container, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.formats.solutions import solver_solution
from htaac_gpu.formats.source import load
from htaac_gpu.formats.text import Text, decode, quoted
from htaac_gpu.formats.value_table import table_values
from htaac_gpu.model.model import MatrixModel, Model
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.kinds import Kind, kind_of, plain_array, unfit
from htaac_gpu.problems.values import is_finite, unwrapped
from htaac_gpu.result import Result, with_text_labels
from htaac_gpu.runtime.limits import MAX_INTEGER

JSON_OPENING = re.compile(rb"\s*+(\{|\[[-+.,\w\s]*+\]\s*+\Z)")
INTEGRALITY = 1e-5  # how far from whole a MIP solver leaves its integers, at most


class Entry(NamedTuple):
    where: str
    label: Hashable
    value: Any


class Given(NamedTuple):
    entries: list[Entry]
    omits_zeros: bool = False
    is_from_solver: bool = False  # and so it may name variables that we took for constants


def given_values(model: Model | MatrixModel, given: Any, name: str) -> tuple[Array, Array]:
    """Returns the variables that `given` speaks of, and their sides or parts.

    For a general model, these are the bits of those variables.
    """
    labels = model.description.labels
    if isinstance(model, MatrixModel):
        raise InputError(
            f"{name} is for problems of bits or spins, not for {model.description.name}"
        )
    places = {label: place for place, label in enumerate(labels)}
    for text, place in with_text_labels(places).items():  # a file has only the labels' text
        places.setdefault(text, place)
    found = _read(given, name, labels, places)
    held = model.fixed if name == "fixed" and not model.origin else None
    values: dict[int, int] = {}
    for where, label, given_value in _usable(found, places, name):
        place, subject = places[label], f"{where}: {quoted(str(label))}"
        choices = model.origin.choices(place) if model.origin else model.choices
        value = _choice(given_value, choices, subject)
        if values.setdefault(place, value) != value:
            raise InputError(f"{subject} is given two different values")
        if held is not None and held[place] == 1 - choices.index(value):
            raise InputError(f"{where}: the problem itself fixes {quoted(str(label))} otherwise")
    if found.omits_zeros:
        values = _zeros(model) | values
    variables = np.array(list(values), np.int64)
    if model.origin:
        return model.origin.bits_of(variables, np.array(list(values.values()), np.int64))
    return variables, np.array(list(map(model.choices.index, values.values())), np.int64)


def _zeros(model: Model) -> dict[int, int]:
    """Returns the values of the variables that a solver's file leaves out."""
    if origin := model.origin:
        return {k: 0 for k in range(origin.size) if 0 in origin.choices(k)}
    zeros = model.holding_fixed(np.zeros(model.size, int))
    return dict(enumerate(zeros.tolist())) if 0 in model.choices else {}


def _usable(found: Given, places: Container[Hashable], name: str) -> list[Entry]:
    """A start is only a hint, so a label from another model need not stop the solve."""
    known = [entry for entry in found.entries if entry.label in places]
    for where, label, _ in [entry for entry in found.entries if entry.label not in places][:1]:
        fault = f"{where}: {quoted(str(label))} is not one of the problem's variables"
        if not known or not (name == "start" or found.is_from_solver):
            raise InputError(fault)
        warn(InputWarning(f"{fault}; left out {len(found.entries) - len(known):,} such"))
    for where, label, _ in [entry for entry in known if _is_missing(entry.value)][:1]:
        warn(InputWarning(f"{where}: {quoted(str(label))} has no value, so it is left free"))
    return [entry for entry in known if not _is_missing(entry.value)]


def _is_missing(value: Any) -> bool:
    is_nan = isinstance(value, float | np.floating) and np.isnan(value)
    return bool(value is None or is_nan or type(value).__name__ == "NAType")


def _choice(value: Any, choices: Sequence[int], subject: str) -> int:
    value = unwrapped(value)
    if is_finite(value) and abs(value) <= MAX_INTEGER + 1:
        whole = round(float(value))
        if whole in choices and abs(float(value) - whole) <= INTEGRALITY:
            return whole
    is_long = len(choices) > 2
    wanted = f"from {choices[0]} to {choices[-1]}" if is_long else " or ".join(map(str, choices))
    raise InputError(f"{subject} must be {wanted}, not {value!r}")


def _read(given: Any, name: str, labels: Sequence[Hashable], places: Container[object]) -> Given:
    if isinstance(given, str | os.PathLike):
        source = load(given)
        found = _from_file(decode(source.name, source.unpacked()), labels, places)
        if not found.entries and not found.omits_zeros:
            warn(InputWarning(f"{source.name} gives no values, so {name} has no effect"))
        return found
    own = given.assignment if isinstance(given, Result) else given
    kind = kind_of(own)
    if kind in (Kind.MAPPING, Kind.SERIES):
        return Given([Entry(name, label, value) for label, value in own.items()])
    if kind in (Kind.ARRAY, Kind.TENSOR):
        return _from_list(np.ravel(plain_array(own, name)).tolist(), name, labels)
    if isinstance(own, Sequence) and not isinstance(own, bytes):
        return _from_list(own, name, labels)
    raise unfit(given, name, "a dict from labels to values, a list, a result, or a file's path")


def _from_list(values: Sequence[Any], where: str, labels: Sequence[Hashable]) -> Given:
    """Labels that are the numbers from 0 are the list's indices, in whatever order they came."""
    if len(values) != len(labels):
        wanted = f"one value for each of the {len(labels):,} variables"
        raise InputError(f"{where}: a list needs {wanted}, and this has {len(values):,}")
    indices = range(len(labels))
    order = indices if set(labels) == set(indices) else labels
    return Given([Entry(where, *pair) for pair in zip(order, values, strict=True)])


def _from_file(text: Text, labels: Sequence[Hashable], places: Container[object]) -> Given:
    if JSON_OPENING.match(text.data):
        return _from_json(text, labels)
    if solution := solver_solution(text):
        entries = [Entry(text.at(line), label, x) for line, label, x in solution.values]
        return Given(entries, solution.omits_zeros, is_from_solver=True)
    rows = table_values(text, places)
    return Given([Entry(text.at(line), label, value) for line, label, value in rows])


def _from_json(text: Text, labels: Sequence[Hashable]) -> Given:
    try:
        content = json.loads(text.data)
    except json.JSONDecodeError as error:
        raise text.error(error.lineno, f"not one saved result ({error.msg})") from None
    except (ValueError, RecursionError):
        raise text.error(None, "not a saved result") from None
    if isinstance(content, list):
        return _from_list(content, text.name, labels)
    mapping = own if isinstance(own := content.get("assignment"), dict) else content
    return Given([Entry(text.name, label, value) for label, value in mapping.items()])
