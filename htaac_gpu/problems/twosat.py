"""An assignment that satisfies clauses of two literals, if there is one."""

from collections import defaultdict

import numpy as np

from htaac_gpu.arrays import Array


def satisfy(clauses: Array, preferred: Array) -> Array | None:
    """Each variable takes its preferred side, unless what that implies is a contradiction.

    This is the method of Even, Itai and Shamir: a choice that propagates cleanly is never undone.
    """
    implied = defaultdict(list)
    for first, second in clauses.tolist():
        implied[-first].append(second)
        implied[-second].append(first)
    true: set[int] = set()

    def assume(literal: int) -> bool:
        found, queue = {literal}, [literal]
        for cause in queue:
            for effect in implied.get(cause, ()):
                if -effect in found or -effect in true:
                    return False
                if effect not in found and effect not in true:
                    found.add(effect)
                    queue.append(effect)
        true.update(found)
        return True

    for variable, side in enumerate(preferred.tolist(), start=1):
        wanted = variable if side else -variable
        if -wanted not in true and not (assume(wanted) or assume(-wanted)):
            return None
    return np.array([variable in true for variable in range(1, len(preferred) + 1)], np.int8)
