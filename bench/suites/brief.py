"""Short time limits, on one thread: beside the peers, and beside our own default solves.

Start-up and reading are left out. A case with a limit is the mean of five seeds, and "Reached"
counts those that found the best known value. The race gives mean shortfalls over three runs, with
each peer tuned for the instance and the length.
"""

from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context
from statistics import fmean
from time import perf_counter

from bench import shapes
from bench.context import SEEDS, Context, Rows
from bench.instances import Instance, instances
from bench.results import Row, rounded
from bench.rivals import OURS, PEERS, installed_peers
from bench.suites.peers import DRAWN, OTHERS, TRIAL_SEEDS, Heat, heat
from htaac_gpu import MaxSat, Solver, read
from htaac_gpu.problems.base import Problem

LENGTHS = 0.1, 0.4
RUNS = 3
FINALISTS = 2  # a peer's best settings at one length, which are tried again at the next


def peer_heats(context: Context, pool: Executor, instance: Instance, name: str) -> list[Heat]:
    settings, heats = PEERS[name].settings, []
    for seconds in context.pick(LENGTHS, [0.005]):
        trials = {s: heat(pool, instance, name, s, seconds, TRIAL_SEEDS) for s in settings}
        settings = sorted(settings, key=lambda setting: trials[setting].shortfall)[:FINALISTS]
        heats.append(heat(pool, instance, name, settings[0], seconds, range(RUNS)))
    return heats


def race(context: Context, pool: Executor, instance: Instance) -> Row:
    size = read(instance.renumbered(0)).size
    names = [name for name in installed_peers() if size <= PEERS[name].most_spins]
    peers = {name: peer_heats(context, pool, instance, name) for name in names}
    heat(pool, instance, OURS, None, LENGTHS[0], range(1))  # loads our modules, as theirs are
    row: Row = {"Instance": instance.name}
    for index, seconds in enumerate(context.pick(LENGTHS, [0.005])):
        ours = heat(pool, instance, OURS, None, seconds, range(RUNS))
        row[f"Ours, {seconds} s"] = rounded(ours.shortfall, 2)
        row[f"Time taken of {seconds} s"] = round(ours.seconds, 2)
        if peers:
            best = min(heats[index].shortfall for heats in peers.values())
            row[f"Best peer, {seconds} s"] = rounded(best, 2)
    return row


def timed(case: str, problem: Problem, seeds: int, **settings: float) -> Row:
    start = perf_counter()
    values = [
        Solver(seed=seed, threads=1, progress=False, **settings).solve(problem).value
        for seed in range(seeds)
    ]
    seconds = (perf_counter() - start) / seeds
    return {"Case": case, "Mean value": round(fmean(values), 1), "s": round(seconds, 2)} | (
        {"Reached": sum(value >= settings["target"] for value in values)}
        if "target" in settings
        else {}
    )


def run(context: Context) -> Rows:
    size, seeds = context.pick((shapes.SIZE, SEEDS), (100, 1))
    paths = {
        name: shapes.written(context.scratch, name, 0, size)
        for name in ("random-unit", "hubs-unit")
    }
    for name, path in (paths | {"G81": context.graph("G81")}).items():
        problem = read(path)
        yield "brief", timed(f"{name}, defaults", problem, 1)
        yield "brief", timed(f"{name}, 0.1 s", problem, seeds, time_limit=0.1)
    for name, seconds in context.pick([("G22", 1), ("G14", 10)], []):
        (instance,) = instances(context, name)
        limits = {"time_limit": seconds, "target": instance.target}
        yield "brief", timed(f"{name}, {seconds} s", read(instance.renumbered(0)), seeds, **limits)
    literals = range(1, context.pick(3000, 30) + 1)
    clauses = [list(literals), *([-literal] for literal in literals)]
    yield "brief", timed(f"A clause of {len(literals):,} literals", MaxSat(clauses), 1)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for instance in instances(context, *DRAWN, *OTHERS):
            yield "brief-race", race(context, pool, instance)
