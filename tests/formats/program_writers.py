"""Seeded models, and the files that other people's tools write for them."""

import math
import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np
from helpers import optional

NAMES = "x", "y_1", "e1", "E2x", "inflow", "name", "RHS", "rows", "max_x", "stock", "binx", "z9"


@dataclass
class Model:
    """Terms map sorted tuples of names to coefficients. The objective's () is its constant."""

    sense: str
    domains: dict  # each variable's kind, least and greatest
    objective: dict
    rows: list  # of terms, least and greatest


def random_model(seed, *, degree=1, row_degree=1, kinds="BIC", ranges=False, constant=True):
    rng = np.random.default_rng(seed)
    names = rng.permutation(NAMES)[: rng.integers(2, len(NAMES))].tolist()
    unit = rng.choice([1, 0.125, 0.1, 1000])

    def number():
        return round(float(rng.choice([-1, 1]) * rng.integers(1, 30) * unit), 6)

    def terms(most, least=2):
        chosen = rng.permutation(names)[: rng.integers(least, len(names) + 1)].tolist()
        found = {(name,): number() for name in chosen}
        for _ in range(rng.integers(4) * (most - 1)):
            found[tuple(sorted(rng.choice(names, 2, replace=False).tolist()))] = number()
        return found

    def domain(kind):
        least = int(rng.integers(-3, 2))
        if kind == "B":
            return "I", 0, 1
        return kind, least, least + int(rng.integers(2, 9))

    def row():
        least, greatest = sorted([number(), number()])
        own = terms(row_degree)
        ends = [(least, least), (-math.inf, greatest), (least, math.inf), (least, greatest)]
        is_linear = all(len(key) == 1 for key in own)
        return own, *ends[rng.integers(3 + (ranges and is_linear))]

    domains = {name: domain(str(rng.choice(list(kinds)))) for name in names}
    objective = terms(degree, len(names)) | ({(): number()} if constant else {})
    rows = [row() for _ in range(rng.integers(1, 5))]
    return Model(str(rng.choice(["min", "max"])), domains, objective, rows)


def model_of(program):
    """The same from what we read."""
    names = program.variables.names
    sums = [Counter() for _ in range(len(program.rows.names) + 1)]
    sums[-1][()] = program.offset
    for terms in program.linear, program.quadratic:
        for row, variables, value in zip(terms.rows, terms.variables.T, terms.values, strict=True):
            sums[row][tuple(sorted(names[k] for k in variables))] += value
    *rows, objective = ({key: value for key, value in own.items() if value} for own in sums)
    _, _, kinds, lower, upper = program.variables
    domains = dict(
        zip(names, zip(("CIS"[k] for k in kinds), lower, upper, strict=True), strict=True)
    )
    ends = program.rows.lower, program.rows.upper
    return Model(program.sense, domains, objective, list(zip(rows, *ends, strict=True)))


def inequalities(model):
    """Each side of each row apart, in a form that no order, sign or scale changes."""
    found = []
    for terms, least, greatest in model.rows:
        largest = max(map(abs, terms.values()))
        for sign, end in (-1, least), (1, greatest):
            if math.isfinite(end):
                scaled = [(key, round(sign * x / largest, 9)) for key, x in sorted(terms.items())]
                found.append((scaled, round(sign * end / largest, 9)))
    return sorted(found)


def expression(terms, variables):
    return sum(math.prod((variables[name] for name in key), start=x) for key, x in terms.items())


def relations(model, variables):
    for terms, least, greatest in model.rows:
        total = expression(terms, variables)
        if least == greatest:
            yield total == least
            continue
        if math.isfinite(least):
            yield total >= least
        if math.isfinite(greatest):
            yield total <= greatest


def by_pulp(model, path):
    pulp = optional("pulp")
    problem = pulp.LpProblem("t", pulp.LpMaximize if model.sense == "max" else pulp.LpMinimize)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        variables = {
            name: pulp.LpVariable(name, least, greatest, "Integer" if kind == "I" else "Continuous")
            for name, (kind, least, greatest) in model.domains.items()
        }
        problem += expression(model.objective, variables)
        for relation in relations(model, variables):
            problem += relation
        (problem.writeLP if path.suffix == ".lp" else problem.writeMPS)(str(path))


def by_pyomo(model, path):
    pyomo = optional("pyomo.environ")
    built = pyomo.ConcreteModel()
    for name, (kind, *bounds) in model.domains.items():
        within = pyomo.Integers if kind == "I" else pyomo.Reals
        is_bit = kind == "I" and bounds == [0, 1]
        own = pyomo.Var(within=pyomo.Binary) if is_bit else pyomo.Var(within=within, bounds=bounds)
        built.add_component("v_" + name, own)
    variables = {name: built.component("v_" + name) for name in model.domains}
    sense = pyomo.maximize if model.sense == "max" else pyomo.minimize
    built.goal = pyomo.Objective(expr=expression(model.objective, variables), sense=sense)
    built.limits = pyomo.ConstraintList()
    for terms, *ends in model.rows:
        least, greatest = (end if math.isfinite(end) else None for end in ends)
        built.limits.add((least, expression(terms, variables), greatest))
    built.write(
        str(path),
        io_options={
            "labeler": lambda part: part.name.removeprefix("v_").replace("[", "_").replace("]", "")
        },
    )


def by_docplex(model, path):
    built = optional("docplex.mp.model").Model()
    variables = {}
    for name, (kind, least, greatest) in model.domains.items():
        make = built.integer_var if kind == "I" else built.continuous_var
        is_bit = (kind, least, greatest) == ("I", 0, 1)
        variables[name] = built.binary_var(name) if is_bit else make(least, greatest, name)
    built.set_objective(model.sense, expression(model.objective, variables))
    for relation in relations(model, variables):
        built.add(relation)
    path.write_text(built.export_as_lp_string())


def by_dimod(model, path):
    dimod = optional("dimod")
    variables = {
        name: dimod.Binary(name)
        if (least, greatest) == (0, 1)
        else dimod.Integer(name, lower_bound=least, upper_bound=greatest)
        for name, (_, least, greatest) in model.domains.items()
    }
    built = dimod.ConstrainedQuadraticModel()
    built.set_objective(expression(model.objective, variables))
    for place, relation in enumerate(relations(model, variables)):
        built.add_constraint(relation, label=f"c{place}")
    path.write_text(dimod.lp.dumps(built))


def by_highs(model, path):
    highspy = optional("highspy")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    places = {name: place for place, name in enumerate(model.domains)}
    for name, (kind, least, greatest) in model.domains.items():
        highs.addCol(model.objective.get((name,), 0), least, greatest, 0, [], [])
        highs.passColName(places[name], name)
        highs.changeColIntegrality(places[name], highspy.HighsVarType(int(kind == "I")))
    for terms, least, greatest in model.rows:
        columns = [places[name] for (name,) in terms]
        highs.addRow(least, greatest, len(terms), columns, list(terms.values()))
    triangle = np.zeros((len(places),) * 2)
    for key, value in model.objective.items():
        if len(key) == 2:
            triangle[tuple(sorted(map(places.get, key)))] = value
    if triangle.any():
        own = optional("scipy.sparse").csr_array(triangle)
        highs.passHessian(len(places), own.nnz, 1, own.indptr, own.indices, own.data)
    highs.changeObjectiveOffset(model.objective.get((), 0))
    highs.changeObjectiveSense(highspy.ObjSense(-1 if model.sense == "max" else 1))
    highs.writeModel(str(path))


def by_scip(model, path):
    built = optional("pyscipopt").Model()
    variables = {
        name: built.addVar(name, "B" if ends == [0, 1] and kind == "I" else kind, *ends)
        for name, (kind, *ends) in model.domains.items()
    }
    sense = "maximize" if model.sense == "max" else "minimize"
    built.setObjective(expression(model.objective, variables), sense)
    for terms, least, greatest in model.rows:
        ends = [end if math.isfinite(end) else None for end in (least, greatest)]
        built.addCons(optional("pyscipopt").ExprCons(expression(terms, variables), *ends))
    built.writeProblem(str(path), genericnames=path.suffix == ".opb", verbose=False)
