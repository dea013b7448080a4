"""LP files, as CPLEX, Gurobi, Pyomo and Zimpl write them. HiGHS does the parsing."""

import math
import os
import re
import tempfile
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from htaac_gpu.formats.evidence import Evidence, Opening, Strength, evidence_if
from htaac_gpu.formats.model import Model
from htaac_gpu.formats.text import Text, quoted
from htaac_gpu.numerics.arrays import Array
from htaac_gpu.numerics.exact import rational_sum
from htaac_gpu.problems.graph import Listing

LINES = re.IGNORECASE | re.MULTILINE
COMMENT = re.compile(rb"\\\*.*?\*\\|\\[^\n]*")
SENSE = re.compile(rb'(?:[ \t"]*(?:[#%\\].*)?\n)*[ \t"]*(min|max)(imi[sz]e|imum)?(\s|$)', re.I)
SECTION = re.compile(
    rb"^[ \t]*(subject to|s\.?t\.?|bounds|binary|binaries|generals?)[ \t]*$", LINES
)
SUBSCRIPT = re.compile(rb"(?<=[^\s+\-*/:^\[<>=])\[[^\s\[\]*^]*\]")  # Gurobi's x[1,2]
HIDDEN = re.compile(r"_htaac([0-9a-f]*)_")
BRACKET = re.compile(rb"\[([^\]]*)\]")
PRODUCT = re.compile(
    rb"((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)?\s*([^\s*^+-]+\s*(?:\*\s*[^\s*^+-]+|\^\s*2))"
)
LEAST_KEPT = 1e-12  # HiGHS drops a smaller product, and cannot be told not to
UNREAD = {
    "an SOS section": rb"^[ \t]*sos[12]?[ \t]*$",
    "an indicator constraint": rb"->",
    "a section of special constraints": (
        rb"^[ \t]*(lazy constraints|user cuts|general constraints|pwlobj)[ \t]*$"
    ),
    "more than one objective": rb"^[ \t]*\w+ multi-objectives",
    "lp_solve's dialect": rb"^[ \t]*(min|max)(imi[sz]e)?[ \t]*:[^;]*;",
}


def evidence(opening: Opening) -> Evidence:
    """A section must follow, since an edge list may have Max for its title."""
    data = opening.text.data
    return evidence_if(SENSE.match(data, 0, 1 << 16) and SECTION.search(data), Strength.DECLARED)


def read_lp(text: Text) -> Model:
    data = COMMENT.sub(b"", text.data)
    for cause, pattern in UNREAD.items():
        if found := re.search(pattern, data, LINES):
            line = data.count(b"\n", 0, found.start()) + 1
            raise text.error(line, f"an LP file with {cause} is not read")
    data = SUBSCRIPT.sub(lambda found: b"_htaac%s_" % found[0].hex().encode(), data)
    data, scale = _with_products_scaled(data)
    model = _parsed(text, data)
    program, hessian = model.lp_, model.hessian_
    names = [
        HIDDEN.sub(lambda m: bytes.fromhex(m[1]).decode(), name) for name in program.col_names_
    ]
    lower, upper, is_whole = _ranges(text, program, names)

    # The objective is the costs, and half of x^T H x. HiGHS keeps one triangle of H.
    everyone = np.arange(len(names))
    rows = np.array(hessian.index_, np.int64)
    columns = np.repeat(everyone[: hessian.dim_], np.diff(hessian.start_))
    products = np.array(hessian.value_) / scale / np.where(rows == columns, 2, 1)
    terms = Listing(
        text.name,
        names,
        np.append(everyone, columns),
        np.append(everyone, rows),
        np.append(program.col_cost_, products),
    )
    sense = "max" if program.sense_.name == "kMaximize" else "min"
    return _with_fixed(
        Model(terms, "qubo", program.offset_, sense), lower, lower == upper, is_whole
    )


def _with_products_scaled(data: bytes) -> tuple[bytes, float]:
    """Multiplies the products by a power of two, if HiGHS would otherwise drop some."""
    if not re.search(rb"[\d.][eE]-|\.000", data):
        return data, 1
    words = {found[0] for inside in BRACKET.findall(data) for found in PRODUCT.findall(inside)}
    least = min(filter(None, (float(word or 1) for word in words)), default=1)
    if least > 4 * LEAST_KEPT:
        return data, 1
    scale = 2.0 ** min(-math.frexp(least)[1], 1000)

    def scaled(product: re.Match[bytes]) -> bytes:
        return b" %r %s" % (float(product[1] or 1) * scale, product[2])

    return BRACKET.sub(lambda inside: b"[%s]" % PRODUCT.sub(scaled, inside[1]), data), scale


def _parsed(text: Text, data: bytes) -> Any:
    import highspy

    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    messages: list[str] = []
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", LEAST_KEPT)
    highs.setOptionValue("large_matrix_value", math.inf)
    highs.setOptionValue("infinite_cost", math.inf)
    highs.cbLogging.subscribe(lambda event: messages.append(event.message))
    # HiGHS wants a path that ends in .lp, so it gets a link to memory.
    with os.fdopen(os.memfd_create("lp"), "wb") as stream, tempfile.TemporaryDirectory() as folder:
        stream.write(data)
        stream.flush()
        link = Path(folder, "model.lp")
        link.symlink_to(f"/proc/self/fd/{stream.fileno()}")
        status = highs.readModel(str(link))
    if status != highspy.HighsStatus.kError:
        return highs.getModel()
    if not re.search(rb"^[ \t]*end\b", data, LINES):
        raise text.error(None, "the LP file has no End line, so it may have been cut short")
    errors = [line.removeprefix("ERROR:").strip() for line in messages if line.startswith("ERROR")]
    cause = " ".join(" ".join(errors[:1]).replace(str(link), "the file").split())
    raise text.error(None, f"not a readable LP file ({cause or 'HiGHS gave no cause'})")


def _ranges(text: Text, program: Any, names: list[str]) -> tuple[Array, Array, Array]:
    """Each variable's least and greatest value, and whether it is whole. It is a bit, or fixed."""
    lower, upper = np.array(program.col_lower_), np.array(program.col_upper_)
    matrix = program.a_matrix_
    rows = np.array(matrix.index_, np.int64)
    if general := np.count_nonzero(np.bincount(rows, minlength=program.num_row_) != 1):
        message = f"an LP file with constraints is not read, and this has {general:,}"
        raise text.error(None, f"{message}; turn them into penalties")
    # A constraint on one variable is a bound. Pyomo writes one into every model.
    columns = np.repeat(np.arange(len(names)), np.diff(matrix.start_))
    ends = np.sort(np.array([program.row_lower_, program.row_upper_])[:, rows] / matrix.value_, 0)
    np.maximum.at(lower, columns, ends[0])
    np.minimum.at(upper, columns, ends[1])
    kinds = [kind.name for kind in program.integrality_] or ["kContinuous"] * len(names)
    is_whole = np.array(kinds) == "kInteger"
    lower = np.where(is_whole, np.ceil(lower - 1e-9), lower)
    upper = np.where(is_whole, np.floor(upper + 1e-9), upper)
    for name, kind, least, most in zip(names, kinds, lower, upper, strict=True):
        if least > most:
            raise text.error(None, f"no value of the variable {quoted(name)} is within its bounds")
        is_bit = kind == "kInteger" and (least, most) == (0, 1)
        if not is_bit and (least < most or kind.startswith("kSemi")):
            what = {"kInteger": "an integer", "kContinuous": "continuous"}.get(
                kind, "semi-continuous"
            )
            span = f"from {least + 0:g} to {most:g}"
            raise text.error(None, f"the variable {quoted(name)} is {what} {span}, not binary")
    return lower, upper, is_whole


def _with_fixed(model: Model, values: Array, is_fixed: Array, is_whole: Array) -> Model:
    """Puts the fixed values into the terms. A fixed bit keeps its name, and a constant does not."""
    terms = model.terms
    is_linear = np.arange(len(terms.weights)) < len(values)
    factors = np.where(is_fixed, values, 1)
    weights = terms.weights * factors[terms.tails] * np.where(is_linear, 1, factors[terms.heads])
    tails = np.where(is_fixed[terms.tails], terms.heads, terms.tails)
    heads = np.where(is_fixed[terms.heads], terms.tails, terms.heads)
    is_term = ~is_fixed[tails] & (weights != 0)
    offset = Fraction(model.offset) + rational_sum(weights[is_fixed[tails]])
    is_kept = ~is_fixed | (is_whole & np.isin(values, (0, 1)))
    places = np.cumsum(is_kept) - 1
    labels = [terms.labels[k] for k in np.flatnonzero(is_kept).tolist()]
    fixed = {terms.labels[k]: int(values[k]) for k in np.flatnonzero(is_kept & is_fixed).tolist()}
    ends = places[tails[is_term]], places[heads[is_term]]
    return Model(
        Listing(terms.source, labels, *ends, weights[is_term]), "qubo", offset, model.sense, fixed
    )
