"""The one clock that every deadline and timing reads."""

from time import perf_counter as now

__all__ = ["now"]
