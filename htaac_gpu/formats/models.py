"""Files of quadratic models: dimod's and bqpjson."""

import io
import json
import re
from typing import Any

from htaac_gpu.errors import InputError, reading
from htaac_gpu.formats.edge_table import read_edge_table
from htaac_gpu.formats.model import Model
from htaac_gpu.formats.text import Text
from htaac_gpu.numerics.exact import exact_total
from htaac_gpu.problems.convert import Converter
from htaac_gpu.problems.declared import ConstraintTable
from htaac_gpu.problems.models import model_terms
from htaac_gpu.problems.values import checked_number
from htaac_gpu.runtime.extras import require
from htaac_gpu.runtime.limits import check_file_size, check_graph_size

BY_VARIABLE = {"spin": "ising", "binary": "qubo", "boolean": "qubo"}
BQM_HEADER = 14  # bytes before its JSON


def _problem(name: str, vartype: str) -> str:
    if vartype.lower() not in BY_VARIABLE:
        raise InputError(f"{name}: the variables must be binary or spin, not {vartype!r}")
    return BY_VARIABLE[vartype.lower()]


def _from_dimod(name: str, model: Any, vartype: str) -> Model:
    linear = [(variable, variable, bias) for variable, bias in model.linear.items()]
    pairs = [(*pair, bias) for pair, bias in model.quadratic.items()]
    return Model(Converter(name).from_edges(linear + pairs), _problem(name, vartype), model.offset)


def read_coo(text: Text) -> Model:
    """It is an edge list. dimod's own reader skips any line that it cannot parse."""
    stated = re.search(rb"vartype *[=:] *(\w+)", text.data, re.IGNORECASE)
    return Model(read_edge_table(text), stated and _problem(text.name, stated[1].decode()))


def read_bqm(name: str, data: bytes) -> Model:
    dimod = require("dimod", "dimod", "a BQM file")
    with reading(name, "dimod model"):
        length = int.from_bytes(data[BQM_HEADER - 4 : BQM_HEADER], "little")
        variables, couplings = json.loads(data[BQM_HEADER : BQM_HEADER + length])["shape"]
        check_graph_size(variables, couplings, name)
        if 8 * (variables + couplings) > len(data):
            raise ValueError("it is shorter than its header says")
        model = dimod.BinaryQuadraticModel.from_file(io.BytesIO(data))
        return _from_dimod(name, model, model.vartype.name)


def read_cqm(name: str, data: bytes) -> Model:
    import zipfile

    dimod = require("dimod", "dimod", "a CQM file")
    with reading(name, "dimod model"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_file_size(sum(part.file_size for part in archive.infolist()), name, len(data))
        model = dimod.ConstrainedQuadraticModel.from_file(io.BytesIO(data))
    try:
        terms = model_terms(model, "binary")
        assert terms
        table = ConstraintTable(terms.constraints, None, terms.labels, may_add=False)
        if terms.spans or not table.is_linear_and_hard:
            from htaac_gpu.problems.general import of_terms

            return Model.of_general(name, *of_terms(terms, 0, None, None))
        constraints = table.linear_rows()
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    triples = ((key[0], key[-1], bias) for key, bias in terms.products if key)
    offset = exact_total(bias for key, bias in terms.products if not key)
    listing = Converter(name).from_edges(triples, terms.labels)
    return Model(listing, "qubo", offset, constraints=constraints)


def from_serialised(text: Text, content: dict[str, Any]) -> Model:
    dimod = require("dimod", "dimod", "a dimod model")
    ends = content["quadratic_head"] + content["quadratic_tail"]
    if not all(0 <= end < len(content["linear_biases"]) for end in ends):
        raise text.error(None, "a coupling's end is not a variable")
    model = dimod.BinaryQuadraticModel.from_serializable(content)
    return _from_dimod(text.name, model, model.vartype.name)


def from_bqpjson(text: Text, content: dict[str, Any]) -> Model:
    """The objective is the scale times the sum of the offset and the terms."""
    terms = [(t["id"], t["id"], t["coeff"]) for t in content["linear_terms"]]
    terms += [(t["id_tail"], t["id_head"], t["coeff"]) for t in content["quadratic_terms"]]
    listing = Converter(text.name).from_edges(terms, content["variable_ids"])
    offset, scale = (
        checked_number(content.get(k, usual), f"{text.name}: {k}")
        for k, usual in (("offset", 0), ("scale", 1))
    )
    return Model(listing, _problem(text.name, content["variable_domain"]), offset).scaled(scale)
