"""Recognises an LP file. Every text file is tried, so this is kept apart from the parser."""

import re

from htaac_gpu.formats.evidence import Evidence, Opening, Strength, evidence_if

SENSE = re.compile(
    rb'(?:[ \t"]*+(?:[#%\\].*+)?\n)*+[ \t"]*+(min|max)(imi[sz]e|imum)?:?(\s|$)', re.IGNORECASE
)
SECTION = re.compile(
    rb"^[ \t]*+(subject to|such that|s\.?t\.?|bounds|bin|binary|binaries|generals?):?[ \t]*+$",
    re.IGNORECASE | re.MULTILINE,
)


def evidence(opening: Opening) -> Evidence:
    """A section must follow, since an edge list may have Max for its title."""
    data = opening.text.data
    return evidence_if(SENSE.match(data, 0, 1 << 16) and SECTION.search(data), Strength.DECLARED)
