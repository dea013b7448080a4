"""The table of searches and provers. Their steps, and their first rounds, come in this order."""

from typing import NamedTuple


class Row(NamedTuple):
    code: str
    has_steps: bool = False  # it overrides class methods of `Search`, and so is always loaded


def _row(code: str, *, has_steps: bool = False) -> Row:
    return Row(f"search.searches.{code}", has_steps)


SEARCHES = {
    "enumeration": _row("enumeration:Enumeration", has_steps=True),
    "parts": _row("k_cut:PartsAnneal", has_steps=True),
    "descent": _row("descent:Descent", has_steps=True),
    "penalties": _row("hard_clauses:Penalties", has_steps=True),
    "core": _row("core:CoreSearch", has_steps=True),
    "assumptions": _row("assumptions:Assumptions"),
    "cores": _row("cores:Cores", has_steps=True),
    "multilevel": _row("multilevel:Multilevel"),
    "merge": _row("merge:MergeSearch"),
    "reheat": _row("reheat:Reheat"),
    "exact": _row("exact:ExactSearch", has_steps=True),
    "pruned contraction": _row("pruning:PrunedContraction", has_steps=True),
    "branch and bound": _row("branching:BranchAndBound", has_steps=True),
    "light edges": _row("light_edges:LightEdges"),
    "population": _row("population:PopulationAnneal"),
    "long anneal": _row("long_anneal:LongAnneal"),
    "weighted rows": _row("weighted_rows:WeightedRows"),
    # It follows the single flips, so that its first gain shows what they cannot do.
    "flip chains": _row("flip_chains:FlipChainSearch"),
    "priced flips": _row("priced_flips:PricedFlipSearch"),
    "integer program": _row("integer_program:IntegerProgram", has_steps=True),
}
