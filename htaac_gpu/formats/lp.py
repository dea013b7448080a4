"""LP and MPS files, as CPLEX, Gurobi, Pyomo and Zimpl write them. HiGHS does the parsing."""

import math
import os
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from htaac_gpu.formats.evidence import Evidence, Opening, Strength, evidence_if
from htaac_gpu.formats.model import Model
from htaac_gpu.formats.program import CONTINUOUS, INTEGER, SEMI_CONTINUOUS, Program, not_linear
from htaac_gpu.formats.text import Text
from htaac_gpu.problems.constraints import Constraints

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
UNREAD_IN_MPS = {
    "an SOS section": rb"^(SOS|SETS)\b",
    "an indicator constraint": rb"^INDICATORS\b",
    "a section of special constraints": rb"^(LAZYCONS|USERCUTS|GENCONS|PWLOBJ)\b",
}
SUBJECT_TO = re.compile(rb"^[ \t]*(subject to|such that|s\.?t\.?)(?=\s)", LINES)
LOSSES = (
    r"(less than or equal to|below tolerance).*ignored|not defined: ignored"  # of HiGHS's warnings
)
KINDS = {"kInteger": INTEGER, "kContinuous": CONTINUOUS}


def evidence(opening: Opening) -> Evidence:
    """A section must follow, since an edge list may have Max for its title."""
    data = opening.text.data
    return evidence_if(SENSE.match(data, 0, 1 << 16) and SECTION.search(data), Strength.DECLARED)


def read_lp(text: Text) -> Model:
    data = COMMENT.sub(b"", text.data)
    _refuse_unread(text, data, UNREAD, "an LP")
    data = SUBSCRIPT.sub(lambda found: b"_htaac%s_" % found[0].hex().encode(), data)
    if (section := SUBJECT_TO.search(data)) and (at := data.find(b"[", section.end())) >= 0:
        names = re.findall(rb"([^\s:]+) *:", data[section.end() : at])
        line = data.count(b"\n", 0, at) + 1
        raise not_linear(text, line, _shown(names[-1].decode()) if names else f"line {line}")
    data, scale = _with_products_scaled(data)
    return _program(text, _parsed(text, data, "LP"), scale).model(text)


def read_mps(text: Text) -> Model:
    _refuse_unread(text, text.data, UNREAD_IN_MPS, "an MPS")
    if found := re.search(rb"^(?:QCMATRIX|CSECTION)[ \t]+(\S+)", text.data, re.MULTILINE):
        raise not_linear(text, text.data.count(b"\n", 0, found.start()) + 1, found[1].decode())
    return _program(text, _parsed(text, text.data, "MPS"), 1).model(text)


def _refuse_unread(text: Text, data: bytes, unread: dict[str, bytes], kind: str) -> None:
    for cause, pattern in unread.items():
        if found := re.search(pattern, data, LINES):
            line = data.count(b"\n", 0, found.start()) + 1
            raise text.error(line, f"{kind} file with {cause} is not read")


def _shown(name: str) -> str:
    return HIDDEN.sub(lambda found: bytes.fromhex(found[1]).decode(), name)


def _program(text: Text, model: Any, scale: float) -> Program:
    """HiGHS's objective is the costs, and half of x^T H x. It keeps one triangle of H."""
    program, hessian, entries = model.lp_, model.hessian_, model.lp_.a_matrix_
    size, count = program.num_col_, program.num_row_
    if len(program.col_names_) != size:
        raise text.error(None, "two variables have the same name")
    rows = np.array(hessian.index_, np.int64)
    columns = np.repeat(np.arange(hessian.dim_), np.diff(hessian.start_))
    products = np.array(hessian.value_) / scale / np.where(rows == columns, 2, 1)
    matrix = sparse.csc_array((entries.value_, entries.index_, entries.start_), (count, size))
    names = [
        f"constraint {place}" if not name or name.startswith("HiGHS_R") else _shown(name)
        for place, name in enumerate(program.row_names_ or [""] * count)
    ]
    sides = np.array([program.row_lower_, program.row_upper_])
    kinds = [KINDS.get(kind.name, SEMI_CONTINUOUS) for kind in program.integrality_]
    return Program(
        names=list(map(_shown, program.col_names_)),
        kinds=np.array(kinds or [CONTINUOUS] * size),
        lower=np.array(program.col_lower_),
        upper=np.array(program.col_upper_),
        costs=np.array(program.col_cost_, float),
        products=(columns, rows, products),
        offset=program.offset_,
        sense="max" if program.sense_.name == "kMaximize" else "min",
        constraints=Constraints(names, sparse.csr_array(matrix, dtype=float), *sides),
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


def _parsed(text: Text, data: bytes, kind: str) -> Any:
    import highspy

    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    messages: list[str] = []
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", LEAST_KEPT)
    highs.setOptionValue("large_matrix_value", math.inf)
    highs.setOptionValue("infinite_cost", math.inf)
    highs.setOptionValue("infinite_bound", 1e30)
    highs.cbLogging.subscribe(lambda event: messages.append(event.message))
    # HiGHS wants a path that has the format's suffix, so it gets a link to memory.
    with os.fdopen(os.memfd_create("lp"), "wb") as stream, tempfile.TemporaryDirectory() as folder:
        stream.write(data)
        stream.flush()
        link = Path(folder, f"model.{kind.lower()}")
        link.symlink_to(f"/proc/self/fd/{stream.fileno()}")
        status = highs.readModel(str(link))
    if not re.search(rb"^[ \t]*end(ata)?\b", data, LINES) and (
        kind == "MPS" or status == highspy.HighsStatus.kError
    ):
        raise text.error(None, f"the {kind} file has no End line, so it may have been cut short")
    if any(re.search(LOSSES, line) for line in messages):
        doubt = next(line for line in messages if re.search(LOSSES, line)).removeprefix("WARNING:")
        raise text.error(None, f"part of the file would be lost ({' '.join(doubt.split())})")
    if status != highspy.HighsStatus.kError:
        return highs.getModel()
    errors = [line.removeprefix("ERROR:").strip() for line in messages if line.startswith("ERROR")]
    cause = " ".join(" ".join(errors[:1]).replace(str(link), "the file").split())
    raise text.error(None, f"not a readable {kind} file ({cause or 'HiGHS gave no cause'})")
