"""The table of searches. Their first rounds come in this order."""

SEARCHES = {
    "assumptions": "polish.searches.assumptions:Assumptions",
    "cores": "polish.searches.cores:Cores",
    "multilevel": "polish.searches.multilevel:Multilevel",
    "merge": "polish.searches.merge:MergeSearch",
    "reheat": "polish.searches.reheat:Reheat",
    "exact": "polish.searches.exact:ExactSearch",
    "light edges": "polish.searches.light_edges:LightEdges",
    "population": "polish.searches.population:PopulationAnneal",
    "long anneal": "polish.searches.long_anneal:LongAnneal",
    # It follows the single flips, so that its first gain shows what they cannot do.
    "flip chains": "polish.searches.flip_chains:FlipChainSearch",
    "integer program": "polish.searches.integer_program:IntegerProgram",
}
