"""A constrained relaxation in float64: an augmented Lagrangian over unit vectors, by L-BFGS."""

import math
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from htaac_gpu.arrays import Array, Csr
from htaac_gpu.classical.rounding import unit_rows
from htaac_gpu.problems.encoding import Balance, Linear
from htaac_gpu.spectrum import row_norms
from htaac_gpu.watch import Watch

ROUNDS = 40
FIRST_PENALTY = 4.0
PENALTY_GROWTH = 4
LARGEST_PENALTY = 1e12  # past this, the constraints most likely contradict each other
MOST_STEPS = 1500  # in a round
MOST_WORK = 4e10  # in all: steps x entries x rank
NUDGE = 1e-3


@dataclass
class Relaxation:
    matrix: Csr
    balance: Balance | None
    linear: Linear | None
    watch: Watch
    deadline: float = math.inf
    hurried: bool = False
    is_solved: bool = False

    def solve(
        self, start: Array, rank: int, rng: np.random.Generator, tolerance: float = 1e-9
    ) -> Array:
        """Leaves the multipliers in `forces` and `balance_force`."""
        from scipy.optimize import minimize

        vectors = np.pad(start, ((0, 0), (0, max(rank - start.shape[1], 0))))
        self._unit = float(row_norms(self.matrix).max()) or 1.0
        self._penalty, last_miss, is_stalled = FIRST_PENALTY, math.inf, True
        self.forces = np.zeros(self.linear.count if self.linear else 0)
        self.balance_force = np.zeros(vectors.shape[1])
        entries = (
            self.matrix.nnz + 40 * len(vectors) + (len(self.linear.rows) if self.linear else 0)
        )
        steps_left = MOST_WORK / (entries * vectors.shape[1])
        for done in range(ROUNDS):
            if is_stalled:  # a nudge lets the vectors leave a saddle, and use any new columns
                vectors = unit_rows(vectors + NUDGE * rng.standard_normal(vectors.shape))
            options = {
                "maxiter": int(min(MOST_STEPS, steps_left)) + 1,
                "ftol": 1e-3 * tolerance,
                "gtol": 1e-10,
            }
            found = minimize(
                self._loss,
                vectors.ravel(),
                method="L-BFGS-B",
                jac=True,
                callback=self._stop_if_due,
                options=options,
            )
            vectors, steps_left = unit_rows(found.x.reshape(vectors.shape)), steps_left - found.nit
            _, self.forces, self.balance_force, miss = self._sides(vectors)
            self.watch.report((done + 1) / ROUNDS)
            is_settled = miss <= tolerance and (found.nit < MOST_STEPS or done > 1)
            if is_settled or steps_left <= 0 or self._penalty > LARGEST_PENALTY or self._is_due():
                break
            self._penalty *= PENALTY_GROWTH if miss > max(last_miss / 4, tolerance) else 1
            is_stalled = miss > max(0.9 * last_miss, NUDGE)
            last_miss = miss
        self.is_solved = True
        return vectors

    def _is_due(self) -> bool:
        self.hurried |= perf_counter() > self.deadline
        return self.hurried or self.watch.interrupted

    def _stop_if_due(self, _: Array) -> None:
        if self._is_due():
            raise StopIteration

    def _sides(self, vectors: Array) -> tuple[float, Array, Array, float]:
        """The constraints' part of the loss, their forces, and the largest miss."""
        loss, miss, forces, balance_force = 0.0, 0.0, self.forces, self.balance_force
        if linear := self.linear:
            sizes = np.bincount(linear.owners, linear.values**2, linear.count)
            penalty = np.where(
                linear.is_soft, 1, self._penalty * self._unit / np.where(sizes, sizes, 1)
            )
            multipliers = self.forces * ~linear.is_soft
            shifted = linear.measure(vectors) + multipliers / (2 * penalty)
            outside = (shifted - np.clip(shifted, linear.lower, linear.upper)) * (sizes > 0)
            loss, forces = float((penalty * outside**2).sum()), 2 * penalty * outside
            changes = (
                np.abs(forces - multipliers) / (2 * penalty) / np.sqrt(np.where(sizes, sizes, 1))
            )
            miss = float((changes * ~linear.is_soft).max())
        if balance := self.balance:
            size, error = (balance.weights**2).sum(), np.einsum("i,ir->r", balance.weights, vectors)
            error[0] -= balance.total
            strength = 4 * self._penalty * self._unit / size
            loss += float(error @ (strength * error + self.balance_force))
            balance_force = self.balance_force + 2 * strength * error
            miss = max(miss, float(error @ error / size) ** (0.5 if balance.total else 0.75))
        return loss, forces, balance_force, miss

    def half_gradient(self, vectors: Array, forces: Array, balance_force: Array) -> Array:
        """Of the Lagrangian, with the rows' lengths left free."""
        half = self.matrix @ vectors
        if self.linear:
            combined = self.linear.combined(forces, len(vectors))
            half += (
                combined.toarray() if 8 * combined.nnz > len(vectors) ** 2 else combined
            ) @ vectors
        if self.balance:
            half += np.outer(self.balance.weights, balance_force / 2)
        return half

    def _loss(self, flat: Array) -> tuple[float, Array]:
        rows = flat.reshape(self.matrix.shape[0], -1)
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        vectors = rows / lengths
        loss, forces, balance_force, _ = self._sides(vectors)
        loss += float(np.einsum("ir,ir->", vectors, self.matrix @ vectors))
        half = self.half_gradient(vectors, forces, balance_force)
        half -= vectors * np.einsum("ir,ir->i", vectors, half)[:, None]
        return loss / self._unit, (half * (2 / self._unit / lengths)).ravel()
