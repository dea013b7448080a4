"""The compiled splitting of a text into words, against Python's own."""

import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from htaac_gpu.numerics.native import kernels

PIECES = [" ", "\t", "\n", "*", "a", "b", "1", "25", ".", "e", "-", "+", "inf", "é", "9" * 16]


@given(st.lists(st.sampled_from(PIECES), max_size=300))
def test_words_lines_numbers_and_repeats(pieces):
    data = "".join(pieces).encode()
    split = enumerate((line.split() for line in data.split(b"\n")), 1)
    lines = {number: own for number, own in split if own and not own[0].startswith(b"*")}
    words = [word for own in lines.values() for word in own]
    starts, firsts, numbers = kernels.split_words(data, "*")
    lengths = kernels.word_lengths(data, starts)
    assert [data[a : a + n] for a, n in zip(starts, lengths, strict=True)] == words
    assert numbers.tolist() == list(lines)
    assert np.diff(firsts, append=len(words)).tolist() == list(map(len, lines.values()))
    places = {word: place for place, word in enumerate(dict.fromkeys(words))}
    assert kernels.number_words(data, starts).tolist() == [places[word] for word in words]
    for word, value in zip(words, kernels.plain_numbers(data, starts), strict=True):
        is_number = re.fullmatch(rb"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", word)
        is_plain = is_number and 1e-300 < abs(float(word)) < 2**53
        assert value == float(word) if is_plain else math.isnan(value) or value == float(word)


def test_many_distinct_words_and_an_offset_outside_the_text():
    data = b" ".join(b"%d" % (k % 5000) for k in range(12_000))
    starts = kernels.split_words(data, "*")[0]
    assert (kernels.number_words(data, starts) == np.arange(12_000) % 5000).all()
    with pytest.raises(ValueError, match="outside"):
        kernels.word_lengths(data, np.array([-1]))
