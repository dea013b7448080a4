"""The user's own names for vertices."""

import re
import unicodedata
from collections.abc import Hashable, Sequence

import numpy as np

from htaac_gpu.formats.numbers import REAL
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.numerics.arrays import Array

PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
SAVED_FLOAT = re.compile(r"-?[0-9]+\.(0+|[0-9]+[eE]\+?[0-9]+)")


def whole_labels(words: Sequence[str]) -> list[int] | None:
    """If all are plainly integers, or all are whole floats, as `savetxt` writes them."""
    if all(map(PLAIN_INTEGER.fullmatch, words)):
        return list(map(int, words))
    if all(map(SAVED_FLOAT.fullmatch, words)):
        values = set(floats := list(map(float, words)))
        if len(values) == len(words) and all(abs(x) < 2**53 and x % 1 == 0 for x in values):
            return list(map(int, floats))
    return None


def typed_labels(text: Text, words: Sequence[str], ends: Array) -> tuple[Sequence[Hashable], Array]:
    """Integers in order, if every label is plainly one; otherwise the text, as first met.

    `ends` are indices into `words`, and come back as indices into the labels.
    """
    if (whole := whole_labels(words)) is not None:
        labels, places = np.unique(np.array(whole, np.int64), return_inverse=True)
        return labels.tolist(), places[ends]
    if all(map(REAL.fullmatch, words)) and (odd := next((w for w in words if float(w) % 1), None)):
        text.warn(None, f"read {quoted(odd)} as a vertex's name; for a matrix, use --format matrix")
    seen: dict[Hashable, str] = {}
    for word in words:
        is_short_number = len(word) < 16 and REAL.fullmatch(word)
        twin = seen.setdefault(float(word) if is_short_number else _folded(word), word)
        if twin != word:
            text.warn(None, f"{quoted(twin)} and {quoted(word)} are read as two vertices")
            break
    return list(words), ends


def _folded(word: str) -> str:
    """Equal for labels that a person would take to be the same."""
    return " ".join(unicodedata.normalize("NFKC", word).casefold().split()).rstrip(".") or word
