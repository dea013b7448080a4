"""Plain float64 twins of the fast kernels, written from the definitions with dense matrices."""

import numpy as np
from scipy.linalg import hadamard, sinm

from htaac_gpu.circuits.amplitude.schedule import CONTROLS
from htaac_gpu.circuits.gates import apply_gate, simulate
from htaac_gpu.circuits.phase.matchings import SPEEDS


def state_by_gates(circuit, angles):
    return simulate(circuit.gates(np.asarray(angles, dtype=float)), circuit.qubits)


def tree_levels(angles):
    """The amplitudes at each depth of the tree."""
    levels = [np.ones(1)]
    while (width := len(levels[-1])) <= len(angles):
        half = np.asarray(angles[width - 1 : 2 * width - 1], dtype=float) / 2
        levels.append((levels[-1][:, None] * np.column_stack([np.cos(half), np.sin(half)])).ravel())
    return levels


def state(circuit, angles):
    return tree_levels(angles)[-1] if circuit.name == "tree" else state_by_gates(circuit, angles)


def pull_back(circuit, angles, derivative):
    """The gradient of derivative . state(angles)."""
    if circuit.name == "tree":
        parts = []
        for amplitudes in tree_levels(angles)[-2::-1]:
            half = np.asarray(angles[len(amplitudes) - 1 :][: len(amplitudes)], dtype=float) / 2
            left, right = derivative[::2], derivative[1::2]
            parts.append(amplitudes * (np.cos(half) * right - np.sin(half) * left) / 2)
            derivative = np.cos(half) * left + np.sin(half) * right
        return np.concatenate(parts[::-1])
    shape = (2,) * circuit.qubits
    psi, adjoint, slopes = state(circuit, angles).reshape(shape), derivative.reshape(shape), []
    for gate in reversed(list(circuit.gates(np.asarray(angles, dtype=float)))):
        if gate.name == "ry":
            slopes.append((adjoint * apply_gate(psi, gate._replace(angle=np.pi))).sum() / 2)
        psi, adjoint = (apply_gate(v, gate._replace(angle=-gate.angle)) for v in (psi, adjoint))
    return np.array(slopes[::-1])


def scramble(word):
    word = (word ^ (word >> 16)) * 0x7FEB352D % 2**32
    word = (word ^ (word >> 15)) * 0x846CA68B % 2**32
    return word ^ (word >> 16)


class TwinRun:
    def __init__(self, plan, angles, seed=7):
        self.plan, self.loss, self.seed = plan, plan.loss, seed
        self.angles = np.array(angles, dtype=float)
        self.matrix = self.loss.matrix.toarray().astype(float)
        phased = plan.phase * self.matrix
        self.operator = sinm(phased) if plan.settings.objective == "exact" else phased
        rows = len(self.matrix)
        kept = [s for s in range(1, rows) if s.bit_count() <= self.loss.order]
        self.strings = hadamard(rows)[kept].astype(float)
        self.target = (np.arange(rows) < self.loss.support) / self.loss.support
        self.multipliers = np.zeros(rows)
        self.constraint_multipliers = np.zeros(self.loss.constraint_count)
        self.velocity = self.second = self.largest = np.zeros(len(angles))
        self.epoch = 0

    def measure(self, angles, controls):
        """The record, dLoss/dX and the residual."""
        _, _, penalty, _, squeeze, _ = controls
        loss = self.loss
        x = state(self.plan.circuit, angles).reshape(len(self.matrix), -1)
        populations = (x**2).sum(axis=1)
        error = populations - self.target
        residual = self.strings.T @ (self.strings @ error) / len(x)
        later = x * (np.arange(x.shape[1]) > 0)
        spins = np.where((x @ x[0] if loss.round_by_reference else x[:, 0]) < 0, -1, 1)
        record = [
            (x * (self.operator @ x)).sum(),
            loss.balance @ populations,
            loss.weight @ (residual * (penalty * residual + self.multipliers)),
            squeeze * loss.weight @ (later**2).sum(axis=1),
            spins @ self.matrix @ spins,
            (error**2).sum() / loss.support,
        ]
        own = loss.balance + loss.weight * (2 * penalty * residual + self.multipliers)
        half = self.operator @ x + own[:, None] * x + squeeze * loss.weight[:, None] * later
        constraint_loss, constraint_pull, self.drifts = self.constraints(x, penalty)
        record[2] += constraint_loss
        return np.array(record), 2 * half + constraint_pull, residual

    def constraints(self, x, penalty):
        constraints, columns = self.loss.constraints, self.loss.overlap_columns
        total, pull, drifts = 0.0, np.zeros_like(x), []
        if columns:
            y = self.constraint_multipliers[:columns]
            v = constraints.overlap @ x - constraints.overlap_target * np.eye(columns)[0]
            total, pull, drifts = (
                v @ (penalty * v + y),
                np.outer(constraints.overlap, 2 * penalty * v + y),
                list(v),
            )
        for k, y in enumerate(self.constraint_multipliers[columns:]):
            matrix, own = np.zeros((len(x), len(x))), slice(*constraints.owner_starts[k : k + 2])
            matrix[constraints.firsts[own], constraints.seconds[own]] = constraints.factors[own]
            shifted = (matrix * (x @ x.T)).sum() + y / (2 * penalty)
            outside = shifted - np.clip(shifted, constraints.lower[k], constraints.upper[k])
            total += penalty * outside**2 - y**2 / (4 * penalty)
            pull += 2 * penalty * outside * (matrix + matrix.T) @ x
            drifts.append(constraints.is_hard[k] * (outside - y / (2 * penalty)))
        return total, pull, np.array(drifts)

    def total(self, angles, controls):
        return self.measure(angles, controls)[0][:4].sum()

    def gradient(self, controls):
        derivative = self.measure(self.angles, controls)[1]
        return pull_back(self.plan.circuit, self.angles, derivative.ravel())

    def step(self, controls):
        named = dict(zip(CONTROLS, controls, strict=True))
        rate, momentum = named["learning_rate"], named["momentum"]
        record, derivative, residual = self.measure(self.angles, controls)
        self.multipliers = self.multipliers + named["multiplier_rate"] * residual
        self.constraint_multipliers += named["multiplier_rate"] * self.drifts
        circuit, is_natural = self.plan.circuit, self.plan.optimizer == "natural"
        derivative = (derivative / self.loss.weight[:, None] if is_natural else derivative).ravel()
        key = scramble((self.seed + scramble(self.epoch)) % 2**32)
        noisy = self.loss.vertices << self.loss.ancillas
        words = np.array([scramble(i ^ key) for i in range(noisy)], dtype=np.uint32)
        derivative[:noisy] += named["noise"] * words.view(np.int32) / 2**31
        slope = pull_back(circuit, self.angles, derivative)
        self.epoch += 1
        if is_natural:
            levels = zip(tree_levels(self.angles), circuit.damping, strict=False)
            metric = np.concatenate([amplitudes**2 + damping for amplitudes, damping in levels])
            self.velocity = np.clip(
                momentum * self.velocity + slope / metric, -0.5 / rate, 0.5 / rate
            )
            self.angles -= rate * self.velocity
            return record
        self.velocity = momentum * self.velocity + (1 - momentum) * slope
        self.second = 0.999 * self.second + 0.001 * slope**2
        self.largest = np.maximum(self.largest, self.second)
        second = self.largest if self.plan.optimizer == "amsgrad" else self.second
        mean = self.velocity / (1 - momentum**self.epoch)
        self.angles -= rate * mean / (np.sqrt(second / (1 - 0.999**self.epoch)) + 1e-8)
        return record


def sign_epochs(matchings, angles, controls, first_epoch, seed):
    """The sign optimiser, one whole matching at a time. `angles` has a column for each state."""
    angles, edges = angles.astype(np.int64), matchings.edges

    def scaled(turn, share):
        return (turn * np.asarray(share, np.int64) + (1 << 14)) >> 15

    def sides(difference):
        return np.sign((difference + 32768) % 65536 - 32768)

    for epoch, (step, twist) in enumerate(controls.astype(np.int64), first_epoch):
        step = scaled(step, SPEEDS)
        for matching in np.unique(edges.matchings):
            firsts, seconds, shares, _ = (part[edges.matchings == matching] for part in edges)
            apart = step * sides(angles[firsts] - angles[seconds])
            angles[firsts] += scaled(apart, shares[:, :1])
            angles[seconds] -= scaled(apart, shares[:, 1:])
        if matchings.is_pinned:
            apart = step * sides(angles[:-1] - angles[-1])
            angles[:-1] += scaled(apart, matchings.pin_shares[:, None])
        if epoch % 4 == 3:
            axes = [scramble((seed + scramble(16 * epoch + k)) % 2**32) for k in range(16)]
            angles += scaled(twist, SPEEDS) * ((angles - axes) % 32768 < 16384)
    return (angles % 65536).astype(np.uint16)


def chain(layout, start, temperatures, seed):
    """One vertex at a time, with each field summed afresh."""
    scaled = layout.matrix.toarray() * layout.scale
    weights, spins = np.trunc(scaled + np.copysign(0.5, scaled)).astype(int), start.astype(int)
    for sweep, temperature in enumerate(temperatures.tolist()):
        key = scramble((seed + scramble(sweep)) % 2**32)
        for first, end in zip(layout.colour_starts, layout.colour_starts[1:], strict=False):
            for place in range(first, end):
                lane = (place - int(first)) % 64
                draw = int(layout.draws[scramble((key + place - lane) % 2**32) % 4096 + lane])
                vertex = layout.order[place]
                if -spins[vertex] * (weights[vertex] @ spins) <= draw * temperature >> 16:
                    spins[vertex] *= -1
    return spins
