"""Default settings on Gset: cuts, the bound, time and memory, as whole processes."""

from bench.context import Context, Rows, solve, usable_backends


def run(context: Context) -> Rows:
    for backend in (backend.name for backend in usable_backends() if backend.name != "tlq"):
        for name, best, sdp in context.gset():
            path, chosen = context.graph(name), f"--backend={backend}"
            plain, bounded = solve(path, chosen), solve(path, chosen, "--bound")
            found, bound = plain.result, bounded.result["bound"]
            yield (
                f"quality-{backend}",
                {
                    "Graph": name,
                    "Best known": best,
                    "Circuit": found["circuit_value"],
                    "Ratio": best and round(found["circuit_value"] / best, 4),
                    "Polished": found["value"],
                    "s": round(plain.seconds, 1),
                    "MB": plain.megabytes,
                    "Bound": round(bound, 2),
                    "Certified": bounded.result["bound_certified"],
                    "% above SDP": sdp and round(100 * (bound / sdp - 1), 4),
                    "s with bound": round(bounded.seconds, 1),
                },
            )
