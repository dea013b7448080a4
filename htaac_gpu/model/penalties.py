"""The prices at which an encoding holds the hard clauses."""

from dataclasses import replace

import numpy as np

from htaac_gpu.model.higher import HigherTerms
from htaac_gpu.model.model import Model
from htaac_gpu.numerics.arrays import Array


def first_penalties(model: Model) -> Array:
    """Returns what mending each clause by one flip could cost. More would drown the soft ones."""
    soft, hard = model.objective.terms, model.clauses
    assert isinstance(soft, HigherTerms) and hard
    weights = soft.weights.astype(np.float64)
    at_stake = np.zeros(model.size)
    if model.degree == 2:  # summed in this order, since a checkpoint holds their digest
        pairs = soft.only(soft.lengths > 0).as_pairs()
        own = pairs.weights.astype(np.float64)
        shares = np.append(own, own * (pairs.first != pairs.second))
        np.add.at(at_stake, np.append(pairs.first, pairs.second), shares)
    else:
        np.add.at(at_stake, soft.literals >> 1, weights.repeat(soft.lengths))
    least = np.full(len(hard.weights), np.inf)
    np.minimum.at(least, hard.owners, at_stake[hard.literals >> 1])
    usual = weights.mean() if weights.any() else 1.0
    return np.minimum(1.1 * least + 0.1 * usual, hard.weights.astype(np.float64))


def with_penalties(model: Model, penalties: Array) -> HigherTerms:
    """Returns all the terms. With prices up to the clauses' weights, their least is a bound."""
    soft = model.objective.terms
    assert isinstance(soft, HigherTerms) and model.clauses
    weights = soft.weights.astype(penalties.dtype)
    return replace(soft, weights=weights).joined(replace(model.clauses, weights=penalties))
