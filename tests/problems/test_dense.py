"""A dense problem means what its list of terms means, and is solved with no such list."""

import pickle
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import essence, plan_for, read_bytes
from scipy import sparse

from htaac_gpu import QUBO, InputError, Ising, Max2Sat, MaxCut, MaxDiCut, Solver
from htaac_gpu.backends.cpu_phase import CpuPhaseBackend
from htaac_gpu.backends.samples import advanced, started
from htaac_gpu.circuits.phase import dense
from htaac_gpu.model.dense_matrix import DenseMatrix
from htaac_gpu.model.dense_terms import DenseTerms
from htaac_gpu.model.lowering import encode
from htaac_gpu.model.parts import restricted
from htaac_gpu.model.rounded import RoundedMatrix
from htaac_gpu.model.scorer import Scorer, relaxation
from htaac_gpu.runtime.budget import Budget
from htaac_gpu.search.chain import Chains, usual_heat
from htaac_gpu.search.dense import DenseLandscape

SIZE = 310
SHAPE = SIZE, SIZE
QUICK = {"seed": 0, "threads": 1, "epochs": 300, "restarts": 2}
WEIGHTS = {
    "bytes": lambda rng: rng.integers(-128, 128, SHAPE).astype(np.int8),
    "whole floats": lambda rng: rng.integers(-(10**6), 10**6, SHAPE).astype(float),
    "flags": lambda rng: rng.random(SHAPE) < 0.6,
    "singles": lambda rng: rng.normal(size=SHAPE).astype(np.float32),
    "doubles": lambda rng: np.asfortranarray(rng.normal(size=SHAPE) * 1e-200),
}
FIELDS = np.random.default_rng(1).integers(-9, 10, SIZE)


def hollow(matrix):
    return np.triu(matrix, 1) + np.tril(matrix, -1)


def mirrored(matrix):
    return np.triu(matrix, 1) + np.triu(matrix, 1).T


FORMS = {
    "cut": lambda matrix: MaxCut(mirrored(matrix)),
    "one-sided cut": lambda matrix: MaxCut(np.tril(matrix, -1)),
    "arcs": lambda matrix: MaxDiCut(hollow(matrix)),
    "qubo": lambda matrix: QUBO(matrix, 3),
    "triangular qubo": lambda matrix: QUBO(np.triu(matrix), sense="max"),
    "sparse type": lambda matrix: QUBO(sparse.csc_array(matrix)),
    "ising": lambda matrix: Ising(FIELDS * abs(float(matrix[0, 1])), hollow(matrix)),
    "no fields": lambda matrix: Ising({}, mirrored(matrix)),
}


def normal(seed=0):
    return np.random.default_rng(seed).normal(size=SHAPE)


def as_list(build):
    """Returns the problem that the general rules build, and their warnings."""
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        patch.setattr("htaac_gpu.problems.dense.LEAST_DENSE_SIZE", np.inf)
        return build(), [str(each.message) for each in caught]


@pytest.fixture
def no_lists(monkeypatch):
    monkeypatch.setattr(DenseMatrix, "tocsr", lambda _: pytest.fail("a sparse copy"))
    monkeypatch.setattr(DenseTerms, "listed", property(lambda _: pytest.fail("a list")))


@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("form", FORMS)
def test_it_means_what_its_list_means(form, weights):
    rng = np.random.default_rng(0)
    matrix = WEIGHTS[weights](rng)
    model = FORMS[form](matrix)._model
    twin = as_list(lambda: FORMS[form](matrix))[0]._model
    assert isinstance(model.objective.terms, DenseTerms)
    assert model.description == twin.description
    assert twin.least_cost <= model.least_cost
    x, y = rng.integers(0, 2, (2, SIZE), np.int8)
    assert model.least_cost <= model.evaluate(x).cost
    assert repr(model.evaluate(x)) == repr(twin.evaluate(x))
    assert relaxation(model, is_tidy=False)[0].digest() == encode(twin).digest()  # for checkpoints

    ours, theirs = encode(model), encode(twin)
    tolerance = 1e-12 * abs(theirs.matrix).sum(axis=1).max()
    assert abs(ours.matrix.tocsr() - theirs.matrix).max() <= tolerance
    assert ours.slope == theirs.slope
    assert abs(ours.offset - theirs.offset) <= min(ours.error, SIZE * tolerance)

    kept = np.arange(4, SIZE - 3)
    held = x.copy()
    held[kept] = 0
    part = restricted(model, kept, held)
    y[:4] = x[:4]
    y[-3:] = x[-3:]
    change = model.evaluate(x).cost - model.evaluate(y).cost
    for own in part, part.with_terms(part.listed_terms):
        miss = own.evaluate(x[kept]).cost - own.evaluate(y[kept]).cost - change
        assert abs(miss) <= 2 * part.objective.error
    scorer = Scorer.of(model.with_fixed(np.array([0, 5]), x[[0, 5]]), drop_isolated=True)
    spins = scorer.spins(x)
    value = scorer.structure.value(spins @ (scorer.structure.stored @ spins))
    assert abs(value - model.evaluate(x).value) <= SIZE * tolerance


def unusual_problems():
    whole = np.random.default_rng(0).integers(1, 5, SHAPE)
    tails, heads = np.triu_indices(SIZE, 1)
    twice = (np.append(ends, ends[:3]) for ends in (tails, heads))
    repeated = sparse.coo_array((np.ones(len(tails) + 3), tuple(twice)), SHAPE)
    return {
        "ones with loops": lambda: MaxCut(np.ones(SHAPE)),
        "correlations": lambda: MaxCut(mirrored(whole) / 8 + np.eye(SIZE)),
        "loops": lambda: MaxCut(np.triu(whole)),
        "unsymmetric": lambda: MaxCut(hollow(whole)),
        "repeated": lambda: MaxCut(repeated),
        "repeated terms": lambda: QUBO(repeated),
        "own couplings": lambda: Ising({3: 0.5}, whole),
        "a stranger's field": lambda: Ising({"z": 2}, hollow(whole)),
        "vast": lambda: QUBO(whole * 2**55),
        "cancelling": lambda: QUBO(np.triu(whole, 1) - np.triu(whole, 1).T),
        "constrained": lambda: Ising([], hollow(whole), constraints=[({1: 1, 0: 1}, 0)]),
    }


@pytest.mark.parametrize("name", unusual_problems())
def test_unusual_input_follows_the_general_rules(name):
    build = unusual_problems()[name]
    twin, expected = as_list(build)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = build()
    assert [str(each.message) for each in caught] == expected
    assert problem._model.description == twin._model.description
    x = np.random.default_rng(0).integers(0, 2, problem.size, np.int8)
    assert problem._model.evaluate(x) == twin._model.evaluate(x)


@pytest.mark.parametrize(("entry", "fault"), [(np.nan, "not finite"), (1e308, "past the limit")])
def test_a_bad_entry_is_named(entry, fault):
    matrix = normal()
    matrix[7, 9] = entry
    with pytest.raises(InputError, match=fault):
        QUBO(matrix)


@pytest.mark.parametrize("fixed", [None, {2: 1}])
@pytest.mark.parametrize("form", ["cut", "arcs", "qubo", "ising"])
def test_a_solve_makes_no_list_and_does_as_well_as_one(no_lists, form, fixed):
    matrix = normal()
    problem = pickle.loads(pickle.dumps(FORMS[form](matrix)))
    result = Solver(seed=0, epochs=500, restarts=8).solve(problem, fixed=fixed)
    twin = as_list(lambda: FORMS[form](matrix))[0]
    other = Solver(**QUICK, optimizer="ballistic", polish=False).solve(twin, fixed=fixed)
    assert result.settings["optimizer"] == "dense"
    for value in result.circuit_value, result.value:
        assert twin._model.sign * (value - other.value) < 0.01 * abs(other.value)
    sides = np.array([twin._model.choices.index(side) for side in result.assignment.values()])
    assert twin._model.evaluate(sides).value == result.value
    assert all(result.assignment[label] == side for label, side in (fixed or {}).items())
    np.testing.assert_array_equal(matrix, normal())


def test_the_way_it_was_given_changes_nothing():
    matrix = mirrored(np.sign(normal()).astype(np.int8))
    lines = [f"{i + 1} {j + 1} {matrix[i, j]}" for j in range(SIZE) for i in range(j)]
    content = "\n".join([f"{SIZE} {len(lines)}", *lines]).encode()
    solver = Solver(**QUICK, polish=False)
    cut = solver.solve(MaxCut(matrix)).value
    assert solver.solve(read_bytes(content)).value == cut
    assert solver.solve(as_list(lambda: MaxCut(matrix))[0]).value == cut
    assert solver.solve(MaxCut(matrix, constraints=[({0: 1}, (0, 1))])).value == cut
    assert solver.solve(MaxCut(matrix * 2.0**-600)).value == cut * 2.0**-600


def test_threads_change_nothing():
    first, second = (Solver(**QUICK | {"threads": k}).solve(QUBO(normal())) for k in (1, 3))
    assert essence(first) == essence(second)


def uneven_weights():
    rng = np.random.default_rng(0)
    numbers = rng.uniform(1, 2, SIZE)
    return {
        "heavy tails": normal() * np.exp(2 * normal(1)),
        "two vast edges": normal() + 1e4 * np.eye(SIZE, k=SIZE - 2),
        "two scales": np.sign(normal()) * np.where(normal(1) > 0, 100, 1),
        "light vertices": normal() * np.where(np.arange(SIZE) < 20, 1e-4, 1)[:, None],
        "low rank": np.outer(numbers, numbers),
        "nearly equal": 1 + 1e-3 * normal(),
    }


@pytest.mark.parametrize("name", uneven_weights())
def test_weights_that_bytes_would_spoil_are_not_rounded(name):
    problem = MaxCut(mirrored(uneven_weights()[name]))
    assert plan_for(problem, ansatz="phase").settings.optimizer == "ballistic"
    with pytest.raises(InputError, match="bytes can stand for"):
        Solver(optimizer="dense").solve(problem)


def with_a_hub(matrix):
    matrix = mirrored(matrix)
    matrix[5] *= 20
    matrix[:, 5] *= 20
    return MaxCut(matrix)


@pytest.mark.parametrize("build", [FORMS["cut"], FORMS["triangular qubo"], with_a_hub])
def test_its_readings_and_its_force_are_those_of_the_state(build):
    plan = plan_for(build(np.rint(3 * normal())), ansatz="phase", epochs=40)
    matrix = plan.structure.stored.tocsr()
    size = plan.structure.vertices

    def objective(x):
        return x @ matrix @ x

    with started(CpuPhaseBackend(), plan) as run:
        record = advanced(run, plan, 40)[-1]
        amplitudes = plan.circuit.state(run.angles())[::2][:size]
        x = amplitudes * np.sqrt(plan.circuit.parameters)
        assert record[0] / plan.signal == pytest.approx(objective(x), rel=1e-3)
        assert record[4] == pytest.approx(objective(run.rounded_states(1)[0]))
        state = run.snapshot()["state"]

    own = plan.optimizer
    x = own.rounded.with_border(state[dense.LEVELS] / own.forces.wall_level)
    slopes = np.array([objective(x + step) - objective(x - step) for step in np.eye(size)]) / 4
    pulls = (state[dense.FIELDS] * own.forces.mobilities + own.forces.biases) / dense.ONE
    free = np.flatnonzero(own.mobilities)
    expected = own.mobilities[free] * slopes[free] / own.rounded.step
    np.testing.assert_allclose(pulls[free], expected, atol=1e-3)


def test_isolated_vertices_bounds_lists_and_angles():
    matrix = mirrored(np.sign(normal()))
    problem = MaxCut(np.pad(matrix, (3, 4)))
    result = Solver(**QUICK, bound=True, solutions=3, exact=False).solve(problem)
    assert result.settings["optimizer"] == "dense"
    assert result.value < result.certified_bound < 1.5 * result.value
    assert len(result.solutions) == 3
    assert len(result.to_dict(angles=True)["operator"]["weights"]) == result.terms


def test_what_needs_a_list_is_refused_at_once_past_the_limit(monkeypatch):
    monkeypatch.setattr("htaac_gpu.runtime.limits.MAX_EDGES", 1000)
    problem = QUBO(normal())
    assert Solver(**QUICK).solve(problem).feasible
    with pytest.raises(InputError, match="past the limit of 1,000 for bounds"):
        Solver(bound=True, callback=lambda _: pytest.fail("it trained")).solve(problem)


@pytest.mark.parametrize("form", ["cut", "triangular qubo"])
def test_memory_stays_near_the_matrix_own(form):
    matrix = np.triu(np.random.default_rng(0).integers(-100, 100, (3000, 3000), np.int8), 1)
    tracemalloc.start()
    problem = MaxCut(matrix) if form == "cut" else QUBO(matrix)
    Solver(**QUICK | {"epochs": 20, "restarts": 1}).solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.6 * matrix.nbytes


@pytest.mark.parametrize("is_older", [False, True])
def test_a_checkpoint_resumes(tmp_path, is_older):
    """An earlier release held every problem as a list, and trained it with ballistic steps."""
    problem = QUBO(normal())
    first = as_list(lambda: QUBO(normal()))[0] if is_older else problem
    settings = QUICK | {"restarts": 1, "epochs": 40, "polish": False}
    settings |= {"optimizer": "ballistic"} if is_older else {}
    kept = {"checkpoint": tmp_path / "saved"}
    Solver(**settings, **kept, callback=lambda epoch: epoch.epoch == 9).solve(first)
    resumed = Solver(**settings, **kept).solve(problem)
    unbroken = Solver(**settings).solve(first)
    np.testing.assert_array_equal(resumed.angles, unbroken.angles)
    other = replace(problem._model.objective, offset=1)
    problem._model = replace(problem._model, objective=other)
    with pytest.raises(InputError, match="another problem"):
        Solver(**settings, **kept).solve(problem)


def test_hard_clauses_on_every_pair_may_have_their_prices_raised():
    """Each variable implies all the later ones, so the first one settles the rest."""
    size = 320
    chain = (np.column_stack(np.triu_indices(size, 1)) + 1) * [-1, 1]
    soft = [(-k - 1,) for k in range(size)]
    result = Solver(seed=0, epochs=2, exact=False).solve(
        Max2Sat(soft, hard=[(1,), *chain.tolist()])
    )
    assert (result.feasible, result.value) == (True, size)


def test_a_few_vast_fields_do_not_overflow_an_anneal_s_temperature():
    rng = np.random.default_rng(0)
    couplings = np.triu(rng.choice([-1, 1], (320, 320)), 1)
    fields = np.where(np.arange(320) < 2, -(10**12), 0)
    structure = plan_for(Ising(fields, couplings)).structure
    landscape = DenseLandscape(
        structure.dense, rounded=RoundedMatrix(structure.dense, structure.anchor)
    )
    heat = usual_heat(landscape)
    start = np.ones(landscape.size, np.int8)
    (spins,) = Chains(landscape, heat).annealed(start, [heat], 50, rng, Budget())
    assert spins[0] == spins[1] == start[0]
