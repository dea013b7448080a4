"""One self-contained HTML page for a saved result or a batch."""

from collections.abc import Iterable
from typing import Any

from htaac_gpu.errors import InputError
from htaac_gpu.report.batch import batch_page
from htaac_gpu.report.solve import solve_page


def report(name: str, records: Iterable[dict[str, Any]]) -> str:
    try:
        kept = [_without_bulk(record) if place else record for place, record in enumerate(records)]
        if not kept:
            raise InputError(f"{name} holds no results")
        is_batch = len(kept) > 1 or "key" in kept[0] or "error" in kept[0]
        return batch_page(name, kept) if is_batch else solve_page(name, kept[0])
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{name} is damaged: {type(error).__name__}: {error}") from None


def _without_bulk(record: dict[str, Any]) -> dict[str, Any]:
    return {
        k: v
        for k, v in record.items()
        if k in ("seconds", "settings", "unmet") or not isinstance(v, dict | list)
    }
