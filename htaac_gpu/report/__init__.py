"""A saved result, batch or profile as one self-contained HTML page, or as a CSV table."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from htaac_gpu.batch.saved import Record, finish_time, latest_places, with_proved_bound
from htaac_gpu.batch.table import csv_table
from htaac_gpu.errors import InputError

SMALL_PARTS = "seconds", "settings", "unmet", "profile"


def html_report(name: str, records: Iterable[Record], *, shows_superseded: bool = False) -> str:
    # Matplotlib is slow to import, and a table has no use for it.
    from htaac_gpu.report.batch import batch_page
    from htaac_gpu.report.profile import profile_page
    from htaac_gpu.report.solve import solve_page

    with _naming_damage(name):
        kept = _marked(name, records)
        if "backends" in kept[0]:
            return profile_page(name, kept[0])
        if len(kept) > 1 or "key" in kept[0] or "error" in kept[0]:
            return batch_page(name, kept, shows_superseded=shows_superseded)
        return solve_page(name, kept[0])


def csv_report(name: str, records: Iterable[Record], *, shows_superseded: bool = False) -> str:
    with _naming_damage(name):
        kept = _marked(name, records)
        if "backends" in kept[0]:
            raise InputError(f"{name} is a profile, which makes a page but no table")
        shown = (record for record in kept if shows_superseded or not record["superseded"])
        return csv_table(shown, marks_superseded=shows_superseded)


def _marked(name: str, records: Iterable[Record]) -> list[Record]:
    """Each says whether it is `superseded`. Only the first keeps its long parts."""
    kept = [_without_bulk(record) if place else record for place, record in enumerate(records)]
    if not kept:
        raise InputError(f"{name} holds no results")
    latest = set(latest_places((str(r.get("input")), finish_time(r)) for r in kept))
    return [
        with_proved_bound(record) | {"superseded": place not in latest}
        for place, record in enumerate(kept)
    ]


def _without_bulk(record: Record) -> Record:
    return {k: v for k, v in record.items() if k in SMALL_PARTS or not isinstance(v, dict | list)}


@contextmanager
def _naming_damage(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{name} is damaged: {type(error).__name__}: {error}") from None
