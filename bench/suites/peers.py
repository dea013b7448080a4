"""A race beside other solvers: the shortfall at equal time, and the time to a solution.

Each run has one core. There are six runs of 0.1 s, four of 0.4 s, four of 1.5 s and, for the
plotted instances, two of 6 s. `race` and `summary` give mean shortfalls after 1.5 s. Trials pick
each peer's temperatures, tenure, step or coupling for each instance, for short runs and for long.
Tabu search holds a dense matrix, so it is left out past 5,000 spins.

If a share p of the runs of length t reach the best known value, the time to solution is
t log(0.01) / log(1 - p), and at least t. We give the least over the lengths. With so few runs it is
rough, and a blank means that no run reached the value. Our start-up comes on top.
"""

import math
import sys
from collections import defaultdict
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import fmean
from typing import NamedTuple

from bench.context import CORES, Context, Rows, python
from bench.instances import Instance, instances
from bench.results import rounded
from bench.rivals import INEXACT, OURS, PEERS, Setting, installed_peers, race
from htaac_gpu import read

RUNS = {0.1: 6, 0.4: 4, 1.5: 4}  # for each length, in seconds
DRAWN, DRAWN_RUNS = ("G81", "G55", "toruspm3-15-50", "J124_C16_001", "K2000", "sorrell7"), {6: 2}
# Besides those that are drawn, so that every family has some.
OTHERS = (
    "G11",
    "G22",
    "G14",
    "G20",
    "power-US-Grid",
    "imgseg_105019",
    "g000981",
    "torusg3-8",
    "droplet2048_001",
    "QPLIB_3850",
    "C500-9",
)
SHORT_TRIAL, LONG_TRIAL, FINALISTS = 0.1, 1.0, 4
TRIAL_SEEDS = range(100, 100 + CORES)
CONFIDENCE = 0.99
START_UP = "import sys, htaac_gpu as h; h.Solver, h.read(sys.argv[1])"


class Heat(NamedTuple):
    """Several runs of one length."""

    shortfall: float
    seconds: float
    hit_share: float

    @property
    def time_to_solution(self) -> float:
        if not self.hit_share:
            return math.inf
        repeats = math.log(1 - CONFIDENCE) / math.log(max(1 - self.hit_share, 1 - CONFIDENCE))
        return repeats * self.seconds


def heat(
    pool: Executor, instance: Instance, name: str, setting: Setting, seconds: float, seeds: range
) -> Heat:
    one = partial(race, instance.renumbered(0), instance.target, name, setting, seconds)
    runs = list(pool.map(one, seeds))
    shortfalls = [instance.shortfall(run.value) for run in runs]
    return Heat(
        fmean(shortfalls), fmean(run.seconds for run in runs), fmean(s <= 0 for s in shortfalls)
    )


def tuned(context: Context, pool: Executor, instance: Instance, name: str) -> list[Setting]:
    """A peer's best setting for short runs, and for long ones, which is often another."""
    if name not in PEERS:
        return [None, None]
    field, winners = PEERS[name].settings, []
    for seconds in context.pick([SHORT_TRIAL, LONG_TRIAL], [0.005, 0.01]):
        shortfalls = {
            s: heat(pool, instance, name, s, seconds, TRIAL_SEEDS).shortfall for s in field
        }
        field = sorted(field, key=shortfalls.get)[:FINALISTS]
        winners.append(field[0])
    return winners


def ladder(context: Context, pool: Executor, instance: Instance, name: str) -> dict[float, Heat]:
    """It ends at the first length where every run reaches the best known value."""
    (for_short, for_long), heats = tuned(context, pool, instance, name), {}
    lengths = RUNS | (DRAWN_RUNS if instance.name in DRAWN else {})
    for seconds, count in context.pick(lengths, {0.02: 2}).items():
        setting = for_short if seconds <= SHORT_TRIAL else for_long
        heats[seconds] = heat(pool, instance, name, setting, seconds, range(1, count + 1))
        if heats[seconds].hit_share == 1:
            break
    return heats


def run(context: Context) -> Rows:
    names = [OURS, INEXACT, *installed_peers()]
    if missing := [name for name in PEERS if name not in names]:
        print(f'skipping {", ".join(missing)}; they come with ".[bench,peers]"', file=sys.stderr)
    by_family: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    with ProcessPoolExecutor(CORES, get_context("spawn")) as pool:
        for instance in instances(context, *DRAWN, *OTHERS):
            size, first = read(instance.renumbered(0)).size, {"Instance": instance.name}
            entrants = [n for n in names if n not in PEERS or size <= PEERS[n].most_spins]
            ladders = {name: ladder(context, pool, instance, name) for name in entrants}
            last = {
                n: heats[max(s for s in heats if s <= max(RUNS))] for n, heats in ladders.items()
            }
            for name, found in last.items():
                by_family[instance.family][name].append(found.shortfall)
            yield (
                "race",
                first | {name: rounded(found.shortfall, 2) for name, found in last.items()},
            )
            times = {
                n: min(h.time_to_solution for h in heats.values()) for n, heats in ladders.items()
            }
            start_up = python("-c", START_UP, instance.renumbered(0)).seconds
            reached = {name: rounded(t, 2) if t < math.inf else None for name, t in times.items()}
            yield "time-to-solution", first | {"Our start-up": round(start_up, 1)} | reached
            for name, heats in ladders.items() if instance.name in DRAWN else ():
                for found in heats.values():
                    figures = {"s": rounded(found.seconds), "Shortfall": rounded(found.shortfall)}
                    yield "curves", first | {"Solver": name} | figures
    for family, lists in by_family.items():
        count = len(lists[OURS])
        means = {
            name: rounded(fmean(some), 2) for name, some in lists.items() if len(some) == count
        }
        yield "summary", {"Family": family, "Instances": count} | dict.fromkeys(names) | means
