"""Time limits, on a clock that only the test moves."""

import numpy as np
import pytest

from htaac_gpu import MaxCut, Solver
from htaac_gpu.backends.cpu import CpuRun
from htaac_gpu.formats.generate import generate
from htaac_gpu.runtime.blocks import BlockPlanner, Pace
from htaac_gpu.runtime.budget import Budget

EPOCH = 1e-3


def walk(planner, clock, cost):
    seen = []
    while len(block := planner.next_block()):
        for progress in block:
            clock.time += cost(progress)
        seen += block.tolist()
        planner.advance(len(block))
    return np.array(seen)


@pytest.mark.parametrize("deadline", [np.inf, 2.0])
def test_with_time_enough_every_step_is_taken(clock, deadline):
    planner = BlockPlanner(1000, budget := Budget(deadline))
    seen = walk(planner, clock, lambda progress: 0.02 if progress == 0.001 else EPOCH)
    assert seen.tolist() == [step / 1000 for step in range(1, 1001)]
    assert not budget.ran_short


@pytest.mark.parametrize("cost", [lambda p: EPOCH, lambda p: EPOCH * (1 + p / 2)])
def test_short_of_time_the_schedule_still_ends(clock, cost):
    planner = BlockPlanner(10**6, budget := Budget(5.0))
    seen = walk(planner, clock, cost)
    assert budget.ran_short
    assert seen[-1] == pytest.approx(1)
    assert 0 < np.diff(seen).min() <= np.diff(seen).max() < 0.01
    assert 4.8 < clock.time <= 5


@pytest.mark.parametrize(
    ("settings", "runs"),
    [({}, 1), ({"restarts": 4}, 4), ({"epochs": 500}, 6), ({"epochs": 10**6, "restarts": 1}, 1)],
    ids=str,
)
def test_solver_uses_its_time_and_finishes_its_squeeze(clock, monkeypatch, settings, runs):
    advance, squeezes = CpuRun.advance, {}

    def timed(run, controls, goal, budget, threads):
        clock.time += EPOCH * len(controls)
        squeezes[run] = controls[-1, 4]
        return advance(run, controls, goal, Budget(), threads)

    monkeypatch.setattr(CpuRun, "advance", timed)
    solver = Solver(ansatz="tree", time_limit=3, threads=1, polish=False, **settings)
    result = solver.solve(MaxCut(generate("torus", 400)))
    assert (result.stop_reason, len(result.runs)) == ("time_limit", runs)
    assert 2.9 < clock.time <= 3 + EPOCH
    full = 0.9 * 0.01 * 2  # squeeze x alpha x the field of a torus
    assert list(squeezes.values()) == pytest.approx([full] * runs, rel=0.005)


def test_a_slow_round_trip_does_not_keep_the_blocks_short(clock):
    planner, sizes = BlockPlanner(10_000, Budget(), Pace(0.25, 2500)), []
    while len(block := planner.next_block()):
        clock.time += 0.3
        planner.advance(len(block))
        sizes.append(len(block))
    assert sizes == [2500] * 4


def test_slow_saves_do_not_shrink_the_blocks(clock):
    planner, sizes = BlockPlanner(3000, Budget()), []
    while count := len(planner.next_block()):
        clock.time += count / 1024 + 0.5
        planner.advance(count)
        planner.note_pause(0.5)
        sizes.append(count)
    assert set(sizes[2:-1]) == {30}
