"""The classical algorithm of Goemans and Williamson: the SDP, and then random hyperplanes."""

import math
import secrets
from fractions import Fraction

import numpy as np

from htaac_gpu.errors import InputError
from htaac_gpu.model.model import MatrixModel, Model
from htaac_gpu.model.presolve import tidy
from htaac_gpu.model.scorer import Scorer
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.native import simd_path
from htaac_gpu.result import Result
from htaac_gpu.runtime import clock
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.runtime.limits import check_listable
from htaac_gpu.runtime.log import logged_phase
from htaac_gpu.runtime.profiler import Profiler
from htaac_gpu.runtime.progress import Progress
from htaac_gpu.runtime.seeds import Stream, generator
from htaac_gpu.runtime.version import __version__
from htaac_gpu.sdp.dual import solved_relaxation
from htaac_gpu.sdp.rounding import hyperplane_splits
from htaac_gpu.search.judgement import Judgement
from htaac_gpu.settings import Settings
from htaac_gpu.solving.context import Observers
from htaac_gpu.training.resolved import fill

HYPERPLANES = 100  # the best of ten times as many is only about 0.3% better
SDP_SHARE = 0.9  # of a time limit


def solve_classically(
    model: Model | MatrixModel,
    fixed: tuple[Array, Array] | None,
    given: Settings,
    budget: Budget,
    observers: Observers,
) -> Result:
    start = clock.now()
    if isinstance(model, Model):
        model = tidy(model.with_fixed(*fixed) if fixed else model)
    if not (isinstance(model, Model) and model.is_plain):
        raise InputError("preset gw is for terms of up to two bits or spins, with no constraints")
    if given.hyperplanes == 0:
        raise InputError("preset gw needs at least 1 hyperplane")
    given = fill(given, seed=secrets.randbits(32), hyperplanes=HYPERPLANES)
    assert given.seed is not None and given.hyperplanes
    budget = budget.until(start + (given.time_limit or math.inf))
    scorer = Scorer.of(model, drop_isolated=True)
    structure = scorer.structure
    check_listable(structure.entries if structure.dense else 0)
    rng = generator(given.seed, Stream.BOUND)
    bar = Progress(observers.shows_progress, scorer.merit)
    with logged_phase("bound"), bar.stage("bound"):
        vectors, energy, bound = solved_relaxation(
            structure.matrix, rng, budget.share(SDP_SHARE), bar
        )
    relaxed_at = clock.now()
    least, best, energies = math.inf, np.empty(0), []
    with logged_phase("hyperplanes"):
        for spins, found in hyperplane_splits(structure.matrix, vectors, given.hyperplanes, rng):
            energies.append(found)
            if found.min() < least:
                least, best = found.min(), spins[found.argmin()]
            if not budget.allows():
                break
    evaluation = model.evaluate(x := scorer.answer(best))
    judgement = Judgement(scorer, evaluation, Fraction())
    judgement.add_energy(bound, is_plain=True)
    description = model.description
    seconds = {"read": description.read_seconds, "train": 0.0, "polish": 0.0}
    seconds["bound"] = relaxed_at - start
    is_short = "time_limit" if budget.ran_short else "finished"
    return Result(
        problem=description.name,
        sense=model.sense,
        size=len(description.labels),
        terms=description.terms,
        format=description.format,
        value=evaluation.value,
        circuit_value=None,
        optimal=judgement.proof is not None,
        proof=judgement.proof,
        sdp_value=float(structure.value(energy)),
        mean_value=float(structure.value(np.concatenate(energies).mean())),
        **judgement.bound_fields() | model.describe(x),
        stop_reason="interrupted" if budget.is_cancelled else is_short,
        runs=[],
        backend="cpu",
        device=f"cpu ({simd_path()})",
        qubits=0,
        seed=given.seed,
        settings=dict(vars(given)),
        version=__version__,
        edges=description.edges,
        profile=Profiler(observers.profiles).summary(seconds),
        seconds=seconds | {"total": seconds["read"] + clock.now() - start},
    )
