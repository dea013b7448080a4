"""The values that the variables of a general model may take."""

from enum import IntEnum
from typing import NamedTuple

from htaac_gpu.numerics.arrays import Array


class Domain(IntEnum):
    INTEGER = 0  # a bit is one, from 0 to 1
    SPIN = 1
    CASES = 2  # one of several, numbered from 0
    CONTINUOUS = 3


class Span(NamedTuple):
    domain: Domain
    least: float
    greatest: float


class Variables(NamedTuple):
    """The same, for all the variables."""

    domains: Array
    lower: Array
    upper: Array
