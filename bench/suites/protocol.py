"""Pauli terms of tori 8 wide, as in the paper's figure, and training from shots.

Terms are counted exactly, and at the paper's error of 1.5%. Shots train on random graphs of 16
vertices. The best epoch is picked by the true cut, so the last epoch is the stricter test.
"""

from statistics import fmean

import numpy as np

from bench.context import Context, Rows
from bench.results import rounded
from htaac_gpu import MaxCut, Solver
from htaac_gpu.formats.generate import generate
from htaac_gpu.model.encoding import symmetric
from htaac_gpu.protocol import pauli

PAPER_ERROR = 0.015


def pauli_terms(context: Context) -> Rows:
    for length in context.pick([4, 8, 16, 32, 64, 100, 128, 256, 512, 1024], [4]):
        grid = np.arange(8 * length).reshape(length, 8)
        tails, heads = (
            np.tile(grid.ravel(), 2),
            np.ravel([np.roll(grid, 1, axis) for axis in (0, 1)]),
        )
        row = {"Vertices": grid.size, "Qubits": (grid.size - 1).bit_length()}
        signs = np.random.default_rng(0).choice([-1, 1], len(tails))
        for kind, weights in ("Unit", abs(signs)), ("Signed", signs):
            terms = pauli.decompose(symmetric(tails, heads, weights, grid.size), row["Qubits"])
            row |= {
                f"{kind}, exact": len(terms),
                f"{kind}, 1.5%": len(pauli.truncated(terms, PAPER_ERROR)[0]),
            }
        yield "pauli", row


def run(context: Context) -> Rows:
    yield from pauli_terms(context)
    sides, seeds = (np.arange(1 << 15)[:, None] >> np.arange(16)) & 1, range(context.pick(10, 1))
    graphs = [generate("random", 16, degree=5, seed=seed) for seed in seeds]
    optima = [(sides[:, g.tails] != sides[:, g.heads]).sum(axis=1).max() for g in graphs]
    for shots, gradient in context.pick(
        [(100, None), (1000, None), (10_000, None), (10**6, "spsa")], [(100, None)]
    ):
        settings = {
            "shots": shots,
            "gradient": gradient,
            "polish": False,
            "epochs": context.pick(None, 3),
        }
        results = [
            Solver(seed=seed, progress=False, **settings).solve(MaxCut(graphs[seed]))
            for seed in seeds
        ]
        yield (
            "shots",
            {
                "Shots": shots,
                "Gradient": results[0].settings["gradient"],
                "Graphs": len(graphs),
                "Optimal at the best epoch": sum(int(results[k].value == optima[k]) for k in seeds),
                "At the last": sum(
                    int(results[k].runs[0]["final_circuit_value"] == optima[k]) for k in seeds
                ),
                "Error bar of the estimated cut": rounded(
                    fmean(r.estimated_value_error for r in results), 2
                ),
            },
        )
