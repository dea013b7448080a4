import json
import os
import signal
import threading

import numpy as np
import pytest
from helpers import brute_force_cut, cut_of, random_matrix, small_matrices
from hypothesis import given
from scipy import sparse

from htaac_gpu import InputError, InputWarning, MaxCut, SolveError, Solver, read
from htaac_gpu.formats.generate import generate

TORUS = MaxCut(generate("torus", 400))
QUICK = {"seed": 1, "epochs": 300, "restarts": 3}


def repeatable_part(result):
    fields = result.to_dict(history=True)
    del fields["seconds"], fields["settings"]
    return fields


@given(small_matrices())
def test_default_solve_matches_brute_force(matrix):
    result = Solver(seed=0, restarts=2, bound=True).solve(MaxCut(matrix))
    optimum = brute_force_cut(matrix)
    assert result.value == pytest.approx(optimum, rel=1e-9, abs=0)
    assert result.value == pytest.approx(
        cut_of(matrix, [*result.assignment.values()]), rel=1e-12, abs=0
    )
    assert result.circuit_value <= result.value
    assert result.bound_certified
    assert result.bound >= optimum * (1 - 1e-14)  # brute force adds in doubles


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"optimizer": "ballistic"},
        {"ansatz": "tree"},
        {"ancillas": 0},
        {"ancillas": 5},
        {"optimizer": "amsgrad"},
        {"objective": "exact"},
        {"order": 3},
        {"squeeze": 0},
        {"ansatz": "ring"},
        {"ansatz": "ring", "ancillas": 0},
        {"ansatz": "ring", "ancillas": 2, "order": 3, "entangler": "cz"},
    ],
    ids=str,
)
def test_circuit_alone_matches_brute_force(settings):
    matrix = random_matrix(12, seed=3)
    result = Solver(seed=0, polish=False, **settings).solve(MaxCut(matrix))
    assert result.value == result.circuit_value == brute_force_cut(matrix)
    assert result.seconds["polish"] == 0


def star(size):
    return [(0, leaf) for leaf in range(1, size)]


@pytest.mark.parametrize(
    ("graph", "optimum"),
    [
        (star(2000), 1999),
        (1 - np.eye(120), 3600),
        ([(i, 5 + j) for i in range(5) for j in range(500)], 2500),
        ([(5 * k + i, 5 * k + (i + 1) % 5) for k in range(200) for i in range(5)], 800),
        (generate("torus", 400, weights="unit"), 800),
        (sparse.coo_array(([2, 2], ([7, 8], [8, 900])), shape=(5000, 5000)), 4),
        ([(u, v, -1) for u, v in star(50)], 0),
    ],
    ids=["hub", "dense", "two-sided", "components", "bipartite", "isolated", "negative"],
)
def test_defaults_suit_any_structure(graph, optimum):
    result = Solver(seed=0, restarts=2, polish=False).solve(MaxCut(graph))
    assert result.circuit_value == optimum


@pytest.mark.parametrize(
    "settings",
    [{}, {"optimizer": "ballistic"}, {"ansatz": "tree"}, {"ansatz": "ring"}, {"preset": "paper"}],
    ids=str,
)
@pytest.mark.parametrize("scale", [2.0**-400, 2.0**400])
def test_scale_of_the_weights_changes_nothing(settings, scale):
    matrix, solver = random_matrix(40), Solver(**QUICK, **settings)
    plain, scaled = solver.solve(MaxCut(matrix)), solver.solve(MaxCut(matrix * scale))
    assert scaled.assignment == plain.assignment
    assert scaled.circuit_value == plain.circuit_value * scale


@pytest.mark.parametrize(
    ("name", "best"), [("G6", 2178), ("G11", 564), ("G14", 3064), ("G70", 9595)]
)
def test_circuit_nears_the_best_known_cut(data, name, best):
    assert Solver(seed=0, polish=False).solve(read(data / "gset" / name)).value >= 0.99 * best


def test_squeeze_leaves_a_nearly_pure_state_with_even_populations():
    history = Solver(seed=0, ansatz="tree", restarts=1, polish=False).solve(TORUS).history
    assert history["estimated_value"][-1] == pytest.approx(history["value"][-1], rel=0.03)
    assert history["population_variance"][-1] * 400**2 < 0.05


def test_hyperplanes_improve_a_mixed_state():
    def last_cuts(hyperplanes):
        runs = Solver(**QUICK, squeeze=0, hyperplanes=hyperplanes).solve(TORUS).runs
        return sum(run["final_circuit_value"] for run in runs)

    assert last_cuts(200) > last_cuts(0)


@pytest.mark.parametrize(
    ("problem", "settings"),
    [
        (TORUS, {}),
        (TORUS, {"optimizer": "ballistic"}),
        (TORUS, {"ansatz": "tree"}),
        (TORUS, {"preset": "paper", "epochs": 20}),
        (TORUS, {"restarts": 12, "target": 272}),
        (MaxCut(generate("torus", 10_000)), {"epochs": 50, "bound": True}),
    ],
    ids=["sign", "ballistic", "tree", "ring", "target", "large"],
)
def test_thread_count_changes_nothing(problem, settings):
    first, *others = (
        repeatable_part(Solver(**QUICK | settings, threads=threads).solve(problem))
        for threads in (1, 2, 5)
    )
    assert others == [first, first]


@pytest.mark.parametrize("settings", [{}, {"preset": "paper"}, {"ansatz": "ring"}], ids=str)
def test_reported_settings_repeat_an_unseeded_run(settings):
    first = Solver(epochs=30, restarts=2, **settings).solve(TORUS)
    again = Solver(**json.loads(first.to_json())["settings"]).solve(TORUS)
    assert repeatable_part(again) == repeatable_part(first)
    assert Solver(epochs=1, restarts=1).solve(TORUS).seed != first.seed


def test_runs_and_history():
    result = Solver(**QUICK, hyperplanes=0).solve(TORUS)
    assert [run["epochs"] for run in result.runs] == [300] * 3
    best = max(result.runs, key=lambda run: run["circuit_value"])
    assert result.circuit_value == best["circuit_value"] == result.history["value"].max()
    assert best["final_circuit_value"] == result.history["value"][-1]
    assert result.stop_reason == "finished"


def test_callback_sees_every_epoch_and_changes_nothing():
    seen = []
    result = Solver(**QUICK, callback=seen.append).solve(TORUS)
    assert sorted((e.restart, e.epoch) for e in seen) == [
        (r, e) for r in range(3) for e in range(300)
    ]
    assert set(result.history["loss"]) <= {epoch.loss for epoch in seen}
    assert repeatable_part(result) == repeatable_part(Solver(**QUICK).solve(TORUS))


def test_callback_can_stop_the_solve():
    result = Solver(**QUICK, threads=1, callback=lambda epoch: epoch.epoch == 9).solve(TORUS)
    assert (result.stop_reason, [run["epochs"] for run in result.runs]) == ("interrupted", [10])


def test_error_in_a_callback_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Solver(epochs=10**8, restarts=2, threads=2, callback=lambda e: 1 / (1 - e.restart)).solve(
            TORUS
        )


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_returns_the_best_cut_so_far(threads):
    def press(epoch):
        if (epoch.restart, epoch.epoch) == (0, 40):
            os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        solver = Solver(epochs=10**8, restarts=9, threads=threads, bound=True, callback=press)
        result = solver.solve(TORUS)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (result.stop_reason, result.bound) == ("interrupted", None)
    assert result.value == result.circuit_value > 100


def test_solves_off_the_main_thread():
    results = []
    thread = threading.Thread(target=lambda: results.append(Solver(**QUICK).solve(TORUS)))
    thread.start()
    thread.join()
    assert results[0].stop_reason == "finished"


def test_target_stops_at_the_first_epoch_that_meets_it():
    result = Solver(**QUICK, target=200).solve(TORUS)
    assert (result.stop_reason, len(result.runs), result.seconds["polish"]) == ("target", 1, 0)
    assert result.history["value"][:-1].max() < 200 <= result.history["value"][-1]


def test_target_is_judged_exactly():
    problem = MaxCut([(0, 1, 2**24 + 1)])
    assert Solver(target=2**24 + 1).solve(problem).stop_reason == "target"
    assert Solver(target=2**24 + 2).solve(problem).stop_reason == "finished"


@pytest.mark.parametrize("settings", [{}, {"preset": "paper"}, {"restarts": 4}, {"bound": True}])
def test_spent_time_limit_allows_one_epoch(settings):
    result = Solver(time_limit=1e-9, **settings).solve(TORUS)
    assert (result.stop_reason, [run["epochs"] for run in result.runs]) == ("time_limit", [1])
    assert len(result.assignment) == 400


def test_time_limit_that_is_not_reached_changes_nothing():
    limited = Solver(**QUICK, time_limit=1e4).solve(TORUS)
    assert repeatable_part(limited) == repeatable_part(Solver(**QUICK).solve(TORUS))


@pytest.mark.parametrize(
    "settings", [{"penalty": 1e200}, {"preset": "paper", "learning_rate": 1e60}]
)
def test_loss_that_is_not_finite_says_what_to_change(settings):
    with pytest.raises(SolveError, match=r"not finite at epoch \d+; lower learning_rate"):
        Solver(**settings).solve(TORUS)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"epoch": 3}, "unknown setting epoch; did you mean epochs"),
        ({"epochs": 0}, "epochs must be a whole number, at least 1"),
        ({"epochs": 2.5}, "not 2.5"),
        ({"seed": True}, "seed must be a whole number"),
        ({"time_limit": float("nan")}, "time_limit must be a finite number, above 0"),
        ({"target": float("-inf")}, "target must be a finite number"),
        ({"polish": "no"}, "True or False"),
        ({"ansatz": "line"}, "one of phase, tree, ring"),
        ({"ansatz": "tree", "repetitions": 3}, "belong to the ring"),
        ({"preset": "paper", "optimizer": "natural"}, "needs the tree"),
        ({"repetitions": 10**9}, "past the limit"),
        ({"alpha": 1e4, "objective": "exact"}, "lower alpha"),
        ({"alpha": 1e-30}, "must lie between"),
        ({"callback": 3}, "must be a function"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        Solver(**settings).solve(TORUS)


@pytest.mark.parametrize(("module", "ansatz"), [("cpu", "tree"), ("cpu_phase", "phase")])
def test_too_little_memory_is_found_before_training(monkeypatch, module, ansatz):
    monkeypatch.setattr(f"htaac_gpu.backends.{module}.usable_memory", lambda: 1000)
    with pytest.raises(SolveError, match="GB of memory"):
        Solver(ansatz=ansatz).solve(TORUS)


def test_solve_wants_a_problem():
    with pytest.raises(InputError, match=r"read\(path\), not str"):
        Solver().solve("G11")


@pytest.mark.parametrize(
    ("settings", "idle"),
    [
        ({"ancillas": 0, "hyperplanes": 5}, "hyperplanes"),
        ({"ancillas": 0, "squeeze": 1}, "squeeze"),
        ({"preset": "paper", "hyperplanes": 5}, "hyperplanes"),
        ({"penalty": 0, "multiplier_rate": 1}, "multiplier_rate"),
        ({"checkpoint_every": 1}, "checkpoint_every"),
    ],
    ids=str,
)
def test_a_setting_with_no_effect_is_warned_of_and_not_echoed(settings, idle):
    with pytest.warns(InputWarning, match=f"{idle} has no effect"):
        result = Solver(epochs=2, restarts=1, **settings).solve(TORUS)
    assert not result.settings.get(idle)
