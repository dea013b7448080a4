"""What the settings' strengths mean for a given problem."""

from htaac_gpu.problems.structure import Structure
from htaac_gpu.training.loss import string_count
from htaac_gpu.training.resolved import Form


def support(form: Form, structure: Structure) -> int:
    """How many vertex states share the population. Only the tree can leave the padding empty."""
    is_exact_fit = form.ansatz == "tree" and form.preset is None
    return structure.vertices if is_exact_fit else 1 << structure.vertex_qubits


def weighs_rows(form: Form, structure: Structure) -> bool:
    """A weight for each vertex needs a constraint for each vertex."""
    return (
        not (form.preset or form.shots or structure.has_free_diagonal)
        and form.order == structure.vertex_qubits
    )


def stiffness_per_penalty(form: Form, structure: Structure) -> float:
    """The pull on a row with twice its share of the population, in units of the typical field."""
    qubits = structure.vertex_qubits
    share = (1 << qubits) / support(form, structure)
    return 2 * share * structure.mean_weight / (string_count(qubits, form.order) * structure.field)


def fixed_sum_stiffness(form: Form, penalty: float, structure: Structure) -> float:
    """Beside a row's own constraint. It must outweigh all that the lopsided state would gain."""
    own = 2 * penalty * stiffness_per_penalty(form, structure)
    return max(1.0, structure.spread(weighted=weighs_rows(form, structure)) / (own or 1))
