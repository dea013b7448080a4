"""What an object is, decided once, and without importing its library."""

from collections.abc import Iterable, Mapping
from enum import Enum, auto
from os import PathLike
from typing import Any

import numpy as np
from scipy import sparse

from htaac_gpu.errors import InputError
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.problems.graph import Listing


class Kind(Enum):
    LISTING = auto()
    SPARSE = auto()
    ARRAY = auto()
    TENSOR = auto()
    FRAME = auto()
    SERIES = auto()
    NETWORKX = auto()
    EDGE_VIEW = auto()
    RUSTWORKX = auto()
    IGRAPH = auto()
    MODEL = auto()
    CONSTRAINED_MODEL = auto()
    DISCRETE_MODEL = auto()
    POLYNOMIAL = auto()
    PROGRAM = auto()
    PAULI_SUM = auto()
    FORMULA = auto()
    MAPPING = auto()
    TEXT = auto()
    ITEMS = auto()
    OTHER = auto()


# By the package and name of the object's class, or of any class that it derives from.
BY_CLASS = {
    "torch": {"Tensor": Kind.TENSOR},
    "pandas": {"DataFrame": Kind.FRAME, "Series": Kind.SERIES},
    "networkx": {
        "Graph": Kind.NETWORKX,
        "OutEdgeView": Kind.EDGE_VIEW,
        "OutEdgeDataView": Kind.EDGE_VIEW,
    },
    "rustworkx": {"PyGraph": Kind.RUSTWORKX, "PyDiGraph": Kind.RUSTWORKX},
    "igraph": {"Graph": Kind.IGRAPH},
    "dimod": {
        "BinaryQuadraticModel": Kind.MODEL,
        "QuadraticModel": Kind.MODEL,
        "ConstrainedQuadraticModel": Kind.CONSTRAINED_MODEL,
        "DiscreteQuadraticModel": Kind.DISCRETE_MODEL,
        "BinaryPolynomial": Kind.POLYNOMIAL,
    },
    "qiskit": {"SparsePauliOp": Kind.PAULI_SUM},
    "qiskit_optimization": {"QuadraticProgram": Kind.PROGRAM},
    "qubovert": {"PUBOMatrix": Kind.POLYNOMIAL, "PUSOMatrix": Kind.POLYNOMIAL},
    "pysat": {"CNF": Kind.FORMULA, "WCNF": Kind.FORMULA},
}
# The modelling libraries whose models are read through a file, and the call that writes it.
MODELLERS = {
    ("pulp", "LpProblem"): ("PuLP", 'model.writeLP("model.lp")'),
    ("pyomo", "Block"): (
        "Pyomo",
        'model.write("model.lp", io_options={"symbolic_solver_labels": True})',
    ),
    ("docplex", "Model"): ("docplex", 'model.export_as_lp("model.lp")'),
    ("gurobipy", "Model"): ("Gurobi", 'model.write("model.lp")'),
    ("pyscipopt", "Model"): ("SCIP", 'model.writeProblem("model.lp")'),
    ("highspy", "Highs"): ("HiGHS", 'model.writeModel("model.lp")'),
}
BY_TYPE: list[tuple[Any, Kind]] = [
    (Listing, Kind.LISTING),
    (np.ndarray, Kind.ARRAY),
    (Mapping, Kind.MAPPING),
    (str | bytes | PathLike, Kind.TEXT),
    (Iterable, Kind.ITEMS),
]


def kind_of(thing: Any) -> Kind:
    if sparse.issparse(thing):  # one kind of which is also a dict
        return Kind.SPARSE
    for base in type(thing).__mro__:
        if kind := BY_CLASS.get(str(base.__module__).partition(".")[0], {}).get(base.__name__):
            return kind
    return next((kind for types, kind in BY_TYPE if isinstance(thing, types)), Kind.OTHER)


def refuse_modeller(thing: Any) -> None:
    for base in type(thing).__mro__:
        if found := MODELLERS.get((str(base.__module__).partition(".")[0], base.__name__)):
            raise InputError(
                f"a {found[0]} model is read through a file: write one with {found[1]}, and "
                'then solve read("model.lp")'
            )


def plain_array(thing: Any, name: str) -> Array:
    """A sparse matrix stays one, and a sparse tensor becomes one."""
    kind = kind_of(thing)
    if kind is Kind.TENSOR:
        tensor = thing.detach().cpu()
        tensor = tensor.double() if tensor.is_floating_point() else tensor
        if str(tensor.layout) == "torch.strided":
            return tensor.resolve_conj().numpy()
        entries = tensor.to_sparse_coo().coalesce()
        return sparse.coo_array(
            (entries.values().numpy(), tuple(entries.indices().numpy())), tuple(entries.shape)
        )
    if kind in (Kind.SPARSE, Kind.ARRAY):
        return thing
    try:
        return np.asarray(thing)
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} must hold numbers, in rows of one length") from None


def unfit(thing: Any, name: str, wanted: str) -> InputError:
    if kind_of(thing) is Kind.TEXT:
        return InputError(f"{name} must be {wanted}, not {thing!r}; to load a file, use read()")
    return InputError(f"{name} must be {wanted}, not {type(thing).__name__}")
