"""The BOUNDS section of an MPS file."""

import math

import numpy as np

from htaac_gpu.formats.programs.mps_lines import Lines
from htaac_gpu.formats.programs.program import Kind
from htaac_gpu.formats.programs.values import parse_bound
from htaac_gpu.numerics.arrays import Array

GIVEN = "the line's value"
# What each type of bound makes the lower and the upper end.
ENDS: dict[str, tuple[float | str | None, float | str | None]] = {
    "UP": (None, GIVEN),
    "LO": (GIVEN, None),
    "FX": (GIVEN, GIVEN),
    "LI": (GIVEN, None),
    "UI": (None, GIVEN),
    "SC": (None, GIVEN),
    "SI": (None, GIVEN),
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0, 1),
}
WITH_A_VALUE = [name for name, ends in ENDS.items() if GIVEN in ends]


class Bounds:
    """Each line has a type, perhaps the name of a set, a column, and perhaps a value."""

    def __init__(self, lines: Lines, known: Array) -> None:
        """`known` are the columns' names. Those that only this section has are added to them."""
        self._lines = lines
        self._types = lines.keywords(lines.field(0))
        lines.require(np.isin(self._types, list(ENDS)), "a type of bound, such as UP, FX or BV")
        needs_value = np.isin(self._types, WITH_A_VALUE)
        is_whole = (lines.counts >= 2 + needs_value) & (lines.counts <= 4)
        lines.require(is_whole, "a type of bound, its set, a column and a value")
        # Three words with no need of a value may still be `BV x 1`.
        second, last = (
            lines.places_among(known, lines.field(k)) < len(known) for k in (1, lines.counts - 1)
        )
        has_set = (lines.counts == 4) | ((lines.counts == 3) & ~needs_value & (last | ~second))
        self._names = lines.field(1 + has_set)
        self._columns = lines.places_among(known, self._names)
        strangers = self._names[self._columns >= len(known)]
        added = strangers[lines.distinct(strangers)[1]]
        lines.warn(added, "the variable {} has a bound, but is in no column")
        self.variables = np.append(known, added)
        has_value = lines.counts > 2 + has_set
        given = lines.values(lines[has_value].field(2 + has_set[has_value]), parse_bound)
        self._values = np.zeros(len(lines), given.dtype)
        self._values[has_value] = given
        self._check_sets(has_set)

    def _check_sets(self, has_set: Array) -> None:
        names = self._lines[has_set].field(1)
        sets = self._lines.distinct(names)[0]
        columns = self._columns[has_set]
        own = np.zeros(len(self.variables), np.int64)
        own[columns[::-1]] = sets[::-1]
        self._lines.refuse(names[own[columns] != sets], "{} is a second set of bounds; keep one")
        self._lines.warn(names[sets > 0][:1], "{} is a second set of bounds, which counts too")

    def applied(self, is_marked: Array) -> tuple[Array, Array, Array]:
        """Returns the kinds and the bounds. `is_marked` says which columns are integers."""
        size = len(self.variables)
        kinds = np.full(size, Kind.CONTINUOUS)
        kinds[np.flatnonzero(is_marked)] = Kind.INTEGER
        is_bare = kinds == Kind.INTEGER
        is_bare[self._columns] = False
        doubt = (
            "the integer {} has no bounds, so it is binary, though some solvers give it no limit"
        )
        self._lines.warn(self.variables[is_bare], doubt)
        kinds[self._of_type("BV", "LI", "UI")] = Kind.INTEGER
        kinds[self._of_type("SC", "SI")] = Kind.SEMI_CONTINUOUS
        lower, has_lower = self._ends(0, np.zeros(size))
        upper, has_upper = self._ends(1, np.where(is_bare, 1, math.inf))
        is_falling = (upper < 0) & ~has_lower
        lower[is_falling] = -math.inf
        doubt = "{} has a negative upper bound and no lower one, so that is minus infinity, not 0"
        self._lines.warn(self.variables[is_falling], doubt)
        binary = self._of_type("BV")
        is_wider = (lower[binary] < 0) | ((upper > 1) & has_upper)[binary]
        doubt = "{} is binary, so its other bounds count only where they lie between 0 and 1"
        self._lines.warn(self._names[self._types == "BV"][is_wider], doubt)
        lower[binary] = np.maximum(lower[binary], 0.0)
        upper[binary] = np.minimum(upper[binary], 1.0)
        return kinds, lower, upper

    def _of_type(self, *types: str) -> Array:
        return np.asarray(self._columns[np.isin(self._types, types)])

    def _ends(self, side: int, usual: Array) -> tuple[Array, Array]:
        """Returns the lower or the upper bounds, but for those of BV, and which were given."""
        values = self._values.copy()
        is_used = np.zeros(len(values), bool)
        for name, ends in ENDS.items():
            if ends[side] is not None and name != "BV":
                is_used |= (is_own := self._types == name)
                if ends[side] != GIVEN:
                    values[is_own] = ends[side]
        columns = self._columns[is_used]
        last = np.full(len(usual), -1)
        np.maximum.at(last, columns, np.flatnonzero(is_used))
        found = usual.astype(values.dtype)
        found[last >= 0] = values[last[last >= 0]]
        replaced = self._names[is_used][values[is_used] != found[columns]]
        self._lines.warn(replaced, "this bound of {} is replaced by a later one")
        return found, last >= 0
