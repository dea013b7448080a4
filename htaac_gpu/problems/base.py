"""What all the public problems share. Each checks its input, and builds a model."""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

from htaac_gpu.errors import InputError
from htaac_gpu.model.model import SPINS, Description, MatrixModel, Model
from htaac_gpu.model.rows import LinearRows
from htaac_gpu.problems.declared import ConstraintTable
from htaac_gpu.problems.kinds import refuse_modeller

if TYPE_CHECKING:
    from htaac_gpu.model.general.model import GeneralModel


class Problem:
    name: ClassVar[str]
    sense: str
    labels: Sequence[Hashable]
    _model: Model | MatrixModel  # all that the rest of the package may read

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.labels)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.size:,} variables>"

    def _constrain(
        self, constraints: Any, own: Sequence[Any] = (), *, may_add: bool
    ) -> LinearRows | ConstraintTable | None:
        """Reads the constraints. If `may_add`, a label that only they have becomes a variable."""
        if isinstance(constraints, LinearRows):  # a file's
            return constraints
        table = ConstraintTable(own, constraints, self.labels, may_add=may_add)
        self.labels = table.labels
        return table.linear_rows() if table.is_linear_and_hard else table

    def _build(
        self,
        terms: int,
        edges: list[list[int]] | None = None,
        rows: LinearRows | ConstraintTable | None = None,
        **parts: Any,
    ) -> None:
        description = Description(self.name, self.labels, terms, edges)
        model = Model(size=self.size, sense=self.sense, description=description, **parts)
        if isinstance(rows, ConstraintTable):
            from htaac_gpu.problems.general import with_constraints

            model = with_constraints(model, rows)
        elif rows:
            model = replace(
                model, rows=rows.on_sides_of_spins() if model.choices == SPINS else rows
            )
        self._model = model

    def _build_general(self, model: "GeneralModel", labels: Sequence[Hashable]) -> None:
        from htaac_gpu.model.general.lowering import in_bits

        if not labels:
            raise InputError("there are no variables but continuous ones")
        self.sense = model.sense
        self.labels = labels
        self._model = in_bits(model, Description(self.name, labels, len(model.objective.weights)))


def without_labels(problem: Problem) -> Problem:
    """Returns a copy whose variables are numbered, which any other process can rebuild."""
    bare = copy.copy(problem)
    bare.labels = range(problem.size)
    if isinstance(model := vars(bare).pop("_model", None), Model):  # a matrix's is made on demand
        bare._model = replace(model, description=replace(model.description, labels=bare.labels))
    return bare


def checked_sense(sense: str) -> str:
    if sense not in ("min", "max"):
        raise InputError(f"sense must be min or max, not {sense!r}")
    return sense


def checked_problem(given: object, taker: str) -> Problem:
    if not isinstance(given, Problem):
        refuse_modeller(given)
        raise InputError(
            f"{taker} takes a problem, such as MaxCut(graph) or read(path), "
            f"not {type(given).__name__}"
        )
    return given
