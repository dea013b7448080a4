"""The solve of a problem whose answer is a matrix."""

from htaac_gpu.numerics.arrays import Array
from htaac_gpu.polish.density import relax_density
from htaac_gpu.polish.relaxation import relax
from htaac_gpu.result import Result
from htaac_gpu.runtime.seeds import Stream
from htaac_gpu.solving.conclusion import conclude
from htaac_gpu.solving.context import Context

CIRCUIT_SHARE = 0.3  # of the search's time, where there is a polish
NEGLIGIBLE = 1e-8  # a violation too slight to buy a better value


def solve_continuous(context: Context) -> Result:
    scorer, searching = context.scorer, context.search_budget()
    training = context.train(searching.share(CIRCUIT_SHARE if context.settings.polish else 1))
    vectors = training.best.solution
    if not context.wants_polish(training):
        return conclude(context, training, vectors)

    def merit(candidate: Array) -> tuple[float, float]:
        """Meeting the constraints comes first, and then the value."""
        severity = max(scorer.verdict(candidate).severity, NEGLIGIBLE)
        return -severity, scorer.merit(scorer.value(candidate))

    with context.stage("polish"):
        rng = context.generator(Stream.POLISH)
        refine = relax_density if scorer.structure.has_free_diagonal else relax
        relaxed = refine(scorer.structure, vectors, rng, searching, bar=context.bar)
        vectors = max(relaxed.vectors, vectors, key=merit)
    return conclude(context, training, vectors, relaxed)
