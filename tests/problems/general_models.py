"""Random models with integers, products and soft constraints, and their answers by brute force."""

import itertools
import math
from fractions import Fraction

import numpy as np

from htaac_gpu import HUBO, Constraint
from htaac_gpu.problems.declared import SquaredConstraint

FEATURES = "integers", "products", "soft"


def total(terms, values, exact=lambda number: Fraction(str(number))):
    return sum(exact(w) * math.prod(values[v] for v in key) for key, w in terms.items())


class General:
    def __init__(self, seed, features=FEATURES):
        rng = self._rng = np.random.default_rng([seed, len(features)])
        self.sense = rng.choice(["min", "max"]).item()
        self.vartype = rng.choice(["binary", "spin"], p=[0.8, 0.2]).item()
        self.choices = dict.fromkeys("abcd", (0, 1) if self.vartype == "binary" else (1, -1))
        self.integers = {}
        for label in "abc"[: rng.integers(1, 4)] if "integers" in features else ():
            least = int(rng.integers(-4, 3))
            self.integers[label] = least, least + int(rng.integers(7))
            self.choices[label] = range(least, self.integers[label][1] + 1)
        self.objective = {(label,): 0 for label in "abcd"} | self._terms(rng.integers(1, 4))
        self.rows = [self._row(features) for _ in range(rng.integers(1, 4))]

    def _terms(self, degree):
        rng = self._rng
        divisor = rng.choice([1, 1, 4, 10]).item()
        keys = [rng.choice(list("abcd"), rng.integers(1, degree + 1)).tolist() for _ in range(4)]
        return {tuple(key): rng.integers(-9, 10).item() / divisor for key in keys}

    def _row(self, features):
        rng = self._rng
        terms = self._terms(rng.integers(2, 4) if "products" in features else 1)
        point = {label: own[rng.integers(len(own))] for label, own in self.choices.items()}
        end = float(total(terms, point) + rng.choice([0, 0, 0, Fraction(1, 2), -1]))
        bounds = [(end, end), (None, end), (end, None), (end, end + 2)][rng.integers(4)]
        is_soft = "soft" in features and rng.random() < 0.7
        weight = rng.choice([1, 3, 0.5, 0.3]).item() if is_soft else None
        return terms, bounds, weight, 1 + int(rng.random() < 0.3)

    def problem(self):
        constraints = [
            (SquaredConstraint if power == 2 else Constraint)(
                {key[0]: w for key, w in terms.items() if len(key) == 1},
                bounds,
                {key: w for key, w in terms.items() if len(key) > 1},
                weight,
            )
            for terms, bounds, weight, power in self.rows
        ]
        return HUBO(
            self.objective,
            self.vartype,
            sense=self.sense,
            integers=self.integers,
            constraints=constraints,
        )

    def value(self, values):
        """Returns None if they are not feasible."""
        value = total(self.objective, values, Fraction)
        for terms, (least, greatest), weight, power in self.rows:
            own = total(terms, values)
            misses = [
                k * (own - Fraction(str(end)))
                for k, end in ((-1, least), (1, greatest))
                if end is not None
            ]
            if (miss := max(0, *misses)) and weight is None:
                return None
            value += (1 if self.sense == "min" else -1) * Fraction(weight or 0) * miss**power
        return value

    def answers(self):
        return [
            dict(zip("abcd", own, strict=True)) for own in itertools.product(*self.choices.values())
        ]

    def ranked(self, fixed=()):
        """Returns the values of the feasible answers, best first."""
        kept = [own for own in self.answers() if own.items() >= dict(fixed).items()]
        values = [value for value in map(self.value, kept) if value is not None]
        return sorted(values, reverse=self.sense == "max")
