"""QUBO and Ising. Every entry given counts once, so a matrix may be full or triangular."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from htaac_gpu.errors import InputError, InputWarning, warn
from htaac_gpu.model.model import BITS, SPINS, Polynomial
from htaac_gpu.model.rows import LinearRows
from htaac_gpu.model.terms import REFERENCE, ProductTerms, SpinTerms
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import Exact
from htaac_gpu.problems.base import Problem, checked_sense
from htaac_gpu.problems.convert import Converter
from htaac_gpu.problems.declared import ConstraintTable
from htaac_gpu.problems.dense import dense_quadratic, filled
from htaac_gpu.problems.graph import Listing, exact_numbers, reading_error, with_mirrors
from htaac_gpu.problems.kinds import Kind, kind_of, plain_array, unfit
from htaac_gpu.problems.models import (
    PAULI_STRING,
    Terms,
    has_integers,
    model_terms,
    own_vartype,
    polynomial_terms,
    without_constraints,
)
from htaac_gpu.problems.names import TERM_WEIGHTS
from htaac_gpu.problems.values import checked_offset, is_finite, number_array


def _terms(quadratic: Any, name: str, weight: Hashable | None) -> Listing:
    """Linear terms lie on the diagonal."""
    if name == "J" and own_vartype(quadratic) == "binary":
        raise InputError("J's variables are bits, so use QUBO")
    listing = Converter(name, weight, "qubo" if name == "Q" else "ising", TERM_WEIGHTS).listing(
        quadratic
    )
    return with_mirrors(listing) if listing.is_half_matrix else listing


def _checked(terms: Terms, sense: str, weight: Any) -> Terms:
    """A model that is to be maximised says so itself."""
    if weight is not None:
        warn(InputWarning("weight has no effect, since a model holds its own weights"))
    if longest := next((key for key, _ in terms.products if len(key) > 2), None):
        raise InputError(f"a term has {len(longest)} variables; for more than 2, use HUBO")
    return terms if checked_sense(sense) == "min" else terms._replace(sense=sense)


def _from_model(terms: Terms, offset: Any) -> tuple[Listing, Exact, str]:
    constants = [bias for key, bias in terms.products if not key]
    triples = ((key[0], key[-1], bias) for key, bias in terms.products if key)
    listing = Converter("the model").from_edges(triples, terms.labels)
    return listing, checked_offset([offset, *constants]), terms.sense


def _as_products(listing: Listing, sense: str) -> Terms:
    """An entry on the diagonal becomes a square."""
    listing = listing.flat()
    labels = listing.labels
    entries = zip(
        *(own.tolist() for own in (listing.tails, listing.heads, listing.weights)), strict=True
    )
    return Terms(labels, [((labels[u], labels[v]), w) for u, v, w in entries], checked_sense(sense))


def _is_short_term(key: Any) -> bool:
    return isinstance(key, frozenset) or (isinstance(key, tuple) and len(key) < 2)


def _looks_like_a_term(key: Any) -> bool:
    is_pauli = isinstance(key, str) and len(key) > 1 and bool(PAULI_STRING.fullmatch(key))
    return is_pauli or isinstance(key, tuple | frozenset)


def _fields(h: Any, couplings: Listing) -> Mapping[Hashable, Any]:
    kind = kind_of(h)
    if kind in (Kind.MAPPING, Kind.SERIES):
        fields = dict(h.items())
        if len(fields) < len(h):
            raise InputError("h names a variable twice")
        if fields and not couplings.labels and all(map(_looks_like_a_term, fields)):
            warn(
                InputWarning(
                    "h: each key is read as one variable with a field; for couplings, use "
                    'Ising({}, J) or HUBO(terms, "spin"), and for Pauli strings a list of pairs'
                )
            )
        coupled = set(couplings.labels)
        wrapped = (key for key in fields if _is_short_term(key) and key not in coupled)
        if couplings.labels and (key := next(wrapped, None)) is not None:
            advice = "a key of h is the label itself, with no tuple around it"
            warn(InputWarning(f"h: {key!r} is read as a variable of its own; {advice}"))
        return fields
    if kind not in (Kind.ARRAY, Kind.TENSOR, Kind.ITEMS):
        raise unfit(h, "h", "a dict or a sequence")
    values = list(h) if kind is Kind.ITEMS else np.atleast_1d(plain_array(h, "h")).tolist()
    strangers = [label for label in couplings.labels if label not in range(len(values))]
    if values and strangers:
        doubt = f"h numbers its variables from 0 to {len(values) - 1}, but J has {strangers[0]!r}"
        if not all(isinstance(label, int) for label in couplings.labels):
            raise InputError(f"{doubt}; make h a dict")
        warn(InputWarning(f"{doubt}, which gets no field"))
    return dict(enumerate(values))


def _with_fields(couplings: Listing, fields: Mapping[Hashable, Any]) -> Listing:
    labels = couplings.labels
    first = labels if isinstance(labels, range) else ()
    if not fields:
        return couplings
    own = Converter("h").from_edges(((v, v, bias) for v, bias in fields.items()), first)
    places = {label: k for k, label in enumerate(dict.fromkeys([*own.labels, *labels]))}
    moved = np.array([places[label] for label in labels], np.int64)
    return Listing(
        "J",
        list(places),
        np.append(own.tails, moved[couplings.tails]),
        np.append(own.heads, moved[couplings.heads]),
        number_array(own.weights.tolist() + couplings.weights.tolist()),
    )


def _with_loops(offset: Any, couplings: Listing, loops: Array) -> Exact:
    if loops.any():
        couplings.warn("a variable's coupling with itself is a constant; linear terms belong in h")
    return checked_offset([offset, *loops[loops != 0].tolist()])


class Quadratic(Problem):
    _choices: tuple[int, int]

    def _hold(
        self, listing: Listing, offset: Any, sense: str, constraints: Any, own: Any = ()
    ) -> None:
        rows = self._declare(listing, sense, constraints, own)
        found = filled(listing) if len(listing.labels) == self.size else None
        form = "spins" if self._choices == SPINS else "bits"
        if found and (dense := dense_quadratic(form, found, found.diagonal)):
            if not (dense.is_whole or listing.is_matrix):
                dense = replace(dense, given=self._listed(listing))
            count = found.count if listing.is_matrix else len(listing.weights)
            self._build_on(dense, count, offset, rows)
            return
        listing = listing.flat()
        terms = self._listed(listing)
        error = reading_error(listing.weights, terms.weights)
        self._build_on(terms, len(terms.weights), offset, rows, error)

    def _declare(
        self, listing: Listing, sense: str, constraints: Any, own: Any = ()
    ) -> LinearRows | ConstraintTable | None:
        self.sense = checked_sense(sense)
        self.labels = listing.labels
        rows = self._constrain(constraints, own, may_add=True)
        if not self.labels:
            raise InputError(f"{listing.source}: there are no variables")
        return rows

    def _listed(self, listing: Listing) -> ProductTerms | SpinTerms:
        first = listing.tails.astype(np.int32)
        second = listing.heads.astype(np.int32)
        weights = exact_numbers(listing.weights, listing.source)
        if self._choices == SPINS:
            return SpinTerms(first, np.where(first == second, REFERENCE, second), weights)
        return ProductTerms(first, second, weights)

    def _build_on(
        self,
        terms: Any,
        count: int,
        offset: Any,
        rows: LinearRows | ConstraintTable | None,
        error: float = 0.0,
    ) -> None:
        objective = Polynomial(terms, checked_offset([offset]), error)
        self._build(count, objective=objective, choices=self._choices, rows=rows)


class QUBO(Quadratic):
    """Minimise, or maximise, offset + the sum of Q[i, j] x_i x_j, over x of 0 or 1.

    `Q` is a square matrix, a DataFrame, a dict `{(u, v): weight}`, a list of tuples
    `(u, v, weight)`, or a model of dimod, qubovert or qiskit-optimization, with its constraints.

    `constraints` is a list of `(terms, bounds)`, or a dict of them by name. `terms` maps labels to
    coefficients, and `bounds` is a number, or `(least, greatest)` with None for no limit. `terms`
    may also be a matrix with a row for each constraint, and an item a SciPy `LinearConstraint`.
    An item that is a `Constraint` may have products, and may be soft.

    `integers` maps labels to `(least, greatest)`. For such a variable, an entry on the diagonal is
    a square, and a key of one label, such as `("x",)`, is a linear term.

    >>> Solver().solve(QUBO({("x", "x"): -3, ("y", "y"): -2, ("x", "y"): 4})).assignment
    {'x': 1, 'y': 0}
    >>> Solver().solve(QUBO([[-3, 0], [0, -2]], constraints=[({0: 1, 1: 1}, (None, 1))])).value
    -3
    >>> Solver().solve(QUBO({("n", "n"): 1, ("n",): -6}, integers={"n": (0, 9)})).assignment
    {'n': 3}
    """

    name = "qubo"
    _choices = BITS

    def __init__(
        self,
        Q: Any,
        offset: float = 0,
        *,
        sense: str = "min",
        weight: Hashable | None = None,
        constraints: Any = None,
        integers: Mapping[Any, Any] | None = None,
    ) -> None:
        model = model_terms(Q, "binary")
        if not model and kind_of(Q) is Kind.MAPPING and any(map(_is_short_term, Q)):
            model = polynomial_terms(Q)
        model = model and _checked(model, sense, weight)
        if has_integers(model, integers):
            from htaac_gpu.problems.general import of_terms

            model = model or _as_products(_terms(Q, "Q", weight), sense)
            self._build_general(*of_terms(model, offset, constraints, integers))
        elif model:
            self._hold(*_from_model(model, offset), constraints, model.constraints)
        else:
            self._hold(_terms(Q, "Q", weight), offset, sense, constraints)


class Ising(Quadratic):
    """Minimise, or maximise, offset + the sum of h[i] s_i + the sum of J[i, j] s_i s_j.

    Each s is -1 or 1. `h` is a dict or a sequence, and `J` is like a QUBO's `Q`. A dimod model, or
    a Qiskit `SparsePauliOp` of Z strings, may take the place of both. `constraints` are as for
    `QUBO`, on the spins.

    >>> Solver().solve(Ising({"a": 1, "b": 1}, {("a", "b"): 10})).value
    -10
    """

    name = "ising"
    _choices = SPINS

    def __init__(
        self,
        h: Any,
        J: Any = None,
        offset: float = 0,
        *,
        sense: str = "min",
        weight: Hashable | None = None,
        constraints: Any = None,
    ) -> None:
        if isinstance(h, Listing):  # a file's diagonal holds h
            self._hold(_terms(h, "J", None), offset, sense, constraints)
            return
        if model := model_terms(h, "spin"):
            if not (J is None or is_finite(J)):  # Qiskit's to_ising gives an operator and an offset
                raise InputError("a model holds its own couplings, so J must be left out")
            constant = checked_offset([offset, J or 0])
            model = _checked(without_constraints(model), sense, weight)
            self._hold(*_from_model(model, constant), constraints)
            return
        couplings = _terms({} if J is None else J, "J", weight)
        fields = {} if h is None else _fields(h, couplings)
        may_be_dense = couplings.is_matrix and constraints is None
        if may_be_dense and self._hold_matrix(couplings, fields, offset, sense):
            return
        couplings = couplings.flat()
        loops = couplings.tails == couplings.heads
        constant = _with_loops(offset, couplings, couplings.weights[loops])
        if couplings.weights[loops].any():
            couplings = replace(couplings, weights=couplings.weights * ~loops)
        self._hold(_with_fields(couplings, fields), constant, sense, constraints)

    def _hold_matrix(
        self, couplings: Listing, fields: Mapping[Hashable, Any], offset: Any, sense: str
    ) -> bool:
        """Keeps a dense J whole, and says whether it could."""
        own = _with_fields(replace(couplings, weights=np.empty(0, np.int64)), fields)
        if list(own.labels) != list(couplings.labels) or not (found := filled(couplings)):
            return False
        values = exact_numbers(own.weights, "h")
        linear = np.zeros(len(own.labels), values.dtype)
        linear[own.tails] = values
        if reading_error(own.weights, values) or not (
            dense := dense_quadratic("spins", found, linear)
        ):
            return False
        self._declare(own, sense, None)
        constant = _with_loops(offset, couplings, found.diagonal)
        self._build_on(dense, found.count + len(values), constant, None)
        return True
