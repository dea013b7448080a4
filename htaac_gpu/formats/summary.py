"""A result in words, for a terminal or a report."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

from htaac_gpu.result import Result
from htaac_gpu.tables.problems import PROBLEMS

BOUND_DIGITS = 6
LEAST_GAP_SHOWN = 1e-6
MOST_VALUES_SHOWN = 8
MOST_DIGITS_SHOWN = 100
PROOFS = {
    "every term": "yes, since no term or clause could contribute any better",
    "bound": "yes, since the bound leaves no room for a better value",
    "enumeration": "yes, proved by trying every answer",
    "linear relaxation": "yes, since the linear relaxation leaves no room for a better value",
    "cores": "yes, proved by a SAT solver's unsatisfiable cores",
}
MEMORY = {"peak_bytes": "peak memory", "peak_device_bytes": "on the device"}


def summary_rows(result: dict[str, Any]) -> dict[str, str]:
    """For people to read, from a result's fields."""
    runs, bound, gap = result["runs"], result["bound"], result["gap"]
    is_max = result["sense"] == "max"
    rows = {
        "problem": _described(result),
        "goal": "a maximum, so higher is better" if is_max else "a minimum, so lower is better",
        "value": "{value}" if result["feasible"] else "{value} (NOT FEASIBLE)",
        "circuit value": "{circuit_value} (before any polish)",
        "optimal": _optimality(result),
    }
    if result.get("sdp_value") is not None:
        rows["SDP value"] = "{sdp_value:.8g}"
        rows["mean value"] = (
            "{mean_value:.8g} (of {settings[hyperplanes]:,} hyperplanes, and no circuit)"
        )
    if result.get("optima") is not None:
        rows["optima"] = _short_count(Decimal(result["optima"]))
    if bound is not None:
        kind = "certified" if result["bound_certified"] else "an estimate, not certified"
        if result["bound_certified"] and result.get("certificate") == "randomised":
            kind += ", by a randomised test"
        rows["bound"] = f"{'at most' if is_max else 'at least'} {short_bound(result)} ({kind})"
        rows["bound"] += "" if gap is None else f"; gap {short_gap(result)}"
    if (
        bound is not None
        and not result["bound_certified"]
        and result.get("certified_bound") is not None
    ):
        proved = short_bound(result | {"bound": result["certified_bound"]})
        rows["certified"] = f"{'at most' if is_max else 'at least'} {proved}"
    if result["estimated_value_error"] is not None:
        rows["estimate"] = "{estimated_value:.6g} +- {estimated_value_error:.2g}"
    if result["violation"] or result["circuit_violation"]:
        rows["violation"] = "{violation:.3g} ({circuit_violation:.3g} before any polish)"
    if result.get("advice"):
        rows["advice"] = "{advice}"
    if (listed := result.get("solutions")) is not None:
        values = ", ".join(str(each["value"]) for each in listed[:MOST_VALUES_SHOWN])
        more = ", ..." if len(listed) > MOST_VALUES_SHOWN else ""
        rows["solutions"] = (
            f"{len(listed):,} distinct: {values}{more}" if listed else "none is feasible"
        )
    rows |= {
        "circuit": "{settings[ansatz]}, {qubits} qubits, on {device}",
        "runs": f"{len(runs):,}, with {sum(run['epochs'] for run in runs):,} epochs in all",
        "stopped": "{stop_reason}, after {seconds[total]:.2f} s",
        "seed": "{seed}",
    }
    if result["circuit_value"] is None:
        del rows["circuit value"], rows["circuit"], rows["runs"]
    return {name: text.format_map(result) for name, text in rows.items()} | _profile(result)


def _short_count(count: Decimal) -> str:
    digits = count.adjusted() + 1
    return (
        f"{count:,}"
        if digits <= MOST_DIGITS_SHOWN
        else f"about {count:.6g}; --json has all {digits:,} digits"
    )


def _optimality(result: dict[str, Any]) -> str:
    if result.get("optimal"):  # results of the first release lack it
        return PROOFS.get(result["proof"], "yes, proved by {proof}")
    if result.get("proved_infeasible"):
        return "no; it is proved that no answer is feasible"
    if result.get("within_tolerance") and result["feasible"]:
        return "within tolerance: HiGHS finds nothing better, but that is not an exact proof"
    if result.get("within_tolerance"):
        return "no; HiGHS finds that no answer is feasible, but that is not an exact proof"
    return "not proved" if result["feasible"] else "no"


def _profile(result: dict[str, Any]) -> dict[str, str]:
    """A phase that the solve did not have is left out."""
    rows = {}
    for name, figure in (result["profile"] or {}).items():
        if figure and name in MEMORY:
            rows[MEMORY[name]] = f"{figure / 1e6:,.0f} MB"
        elif figure:
            rows[f"{name} time"] = f"{figure:.3f} s"
        if name == "polish":
            for search, own in (result.get("searches") or {}).items():
                rows[f"  {search}"] = (
                    f"{own['seconds']:.3f} s, and gained {own['gain'] + 0.0:z.10g}"
                )
    return rows


def short_bound(result: dict[str, Any]) -> str:
    """Six digits, or all before the point. It is rounded outwards, so that it is still a bound."""
    bound = Decimal(repr(float(result["bound"])))
    digits = bound.adjusted() + 1 if BOUND_DIGITS <= bound.adjusted() < 15 else BOUND_DIGITS
    outwards = ROUND_CEILING if result["sense"] == "max" else ROUND_FLOOR
    return f"{float(Context(digits, outwards).plus(bound)):.{digits}g}"


def short_gap(result: dict[str, Any]) -> str:
    """In percent. Only a proof is shown as 0.00%, so a small gap gets more digits."""
    gap = result["gap"]
    if result.get("optimal") or gap >= 1e-4:
        return f"{gap:.2%}"
    if gap < LEAST_GAP_SHOWN:
        return f"under {LEAST_GAP_SHOWN:.4%}"
    return f"{Context(2, ROUND_CEILING).plus(100 * Decimal(repr(gap))):f}%"


def _described(result: dict[str, Any]) -> str:
    """So that a wrong guess at a file shows at once. Results of the first release say less."""
    things, terms = PROBLEMS.get(result["problem"], PROBLEMS["qubo"]).nouns
    text = f"{{problem}}, {{size:,}} {things}"
    text += "" if result.get("terms") is None else f", {{terms:,}} {terms}"
    return text + (", read as {format}" if result.get("format") else "")


def infeasibility(result: Result) -> str:
    more = ", and more" if len(result.unmet) > 3 else ""
    opening = {
        "infeasible": "no solution is feasible; the best one found breaks",
        "infeasible within tolerance": (
            "no solution is feasible, within HiGHS's tolerances; the best one found breaks"
        ),
    }.get(result.status, "the best solution found is not feasible")
    return f"{opening}: {'; '.join(result.unmet[:3])}{more}"
