"""What the Bayesian optimiser is built from: test functions, spaces, Sobol points and regression trees."""

import ast
import itertools

import numpy as np
from numpy import cos, exp, pi, sin, sqrt
from scipy import optimize
from scipy.stats import qmc
from sklearn.tree import DecisionTreeRegressor

OF_TWO = {
    "rosenbrock": lambda x, y: 100 * (y - x**2) ** 2 + (x - 1) ** 2,
    "beale": lambda x, y: sum((c - x + x * y**k) ** 2 for k, c in enumerate([1.5, 2.25, 2.625], 1)),
    "dropwave": lambda x, y: -(1 + cos(12 * np.hypot(x, y))) / ((x**2 + y**2) / 2 + 2),
    "branin": lambda x, y: (
        (y - 5.1 * x**2 / (4 * pi**2) + 5 * x / pi - 6) ** 2 + 10 * (1 - 1 / (8 * pi)) * cos(x) + 10
    ),
    "goldstein": lambda x, y: (
        (1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2))
        * (30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2))
    ),
    "sixhumpcamel": lambda x, y: (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + 4 * (y**2 - 1) * y**2,
    "mccormick": lambda x, y: sin(x + y) + (x - y) ** 2 - 1.5 * x + 2.5 * y + 1,
    "powers": lambda x, y: x**2 + abs(y) ** 3,
    "eggholder": lambda x, y: -(y + 47) * sin(sqrt(abs(y + x / 2 + 47))) - x * sin(sqrt(abs(x - y - 47))),
}
OF_ANY = {
    "forrester": lambda x, _: np.sum((6 * x - 2) ** 2 * sin(12 * x - 4)),
    "cosines": lambda x, _: np.sum((1.6 * x - 0.5) ** 2 - 0.3 * cos(3 * pi * (1.6 * x - 0.5))) - 1,
    "alpine1": lambda x, _: np.sum(abs(x * sin(x) + 0.1 * x)),
    "alpine2": lambda x, _: -np.prod(sqrt(x) * sin(x)),
    "gSobol": lambda x, case: np.prod((abs(4 * x - 2) + case["a"]) / np.add(1, case["a"])),
    "ackley": lambda x, _: 20 + np.e - 20 * exp(-0.2 * sqrt(np.mean(x**2))) - exp(np.mean(cos(2 * pi * x))),
}


def objectives(file: dict) -> dict:
    def one(case: dict) -> dict:
        def f(x: list) -> float:
            return (
                OF_TWO[case["name"]](*x)
                if case["name"] in OF_TWO
                else OF_ANY[case["name"]](np.array(x), case)
            )

        # Each minimiser must give the minimum, and a global search must find nothing lower.
        searched = optimize.differential_evolution(f, case["bounds"], rng=0).fun
        minima = tuple(min(f(x), searched) for x in case["minimisers"]) + tuple(map(f, case["minimisers"]))
        return {"values": [f(x) for x in case["points"]], "minimum": minima}

    return {"functions": [one(case) for case in file["functions"]]}


def sobol(file: dict) -> dict:
    return {"points": 2048 * qmc.Sobol(128, scramble=False).random(2048)[file["rows"]]}


def trees(file: dict) -> dict:
    names = {
        "maxLeaves": "max_leaf_nodes",
        "maxDepth": "max_depth",
        "minSamplesLeaf": "min_samples_leaf",
        "minSamplesSplit": "min_samples_split",
        "minLeafShare": "min_weight_fraction_leaf",
        "criterion": "criterion",
    }

    def one(settings: dict) -> dict:
        options = {
            names[key]: v.replace("-", "_") if isinstance(v, str) else v for key, v in settings.items()
        }
        tree = DecisionTreeRegressor(random_state=0, **options).fit(file["X"], file["y"])
        return {"fitted": tree.predict(file["X"])}

    return {"cases": [one(case["settings"]) for case in file["cases"]]}


def variables_of(space: list) -> list:
    """One for each dimension, named as GPyOpt names them."""
    variables = []
    for entry in space:
        count = int(entry.get("dimensionality", 1))
        variables += [
            {**entry, "name": entry["name"] + (f"_{i + 1}" if count > 1 else "")} for i in range(count)
        ]
    return variables


def model_bounds(v: dict) -> list:
    if v["type"] == "categorical":
        return [[0, 1]] * len(v["domain"])
    values = np.reshape(v["domain"], (len(v["domain"]), -1))
    return np.column_stack([values.min(0), values.max(0)]).tolist()


def encoded(v: dict, value: list) -> list:
    return np.eye(len(v["domain"]))[int(value[0])].tolist() if v["type"] == "categorical" else value


def nearest(v: dict, columns: list) -> list:
    if v["type"] == "continuous":
        return np.clip(columns, *v["domain"]).tolist()
    if v["type"] == "categorical":
        return [int(np.argmax(columns))]
    values = np.reshape(v["domain"], (len(v["domain"]), -1))
    return values[np.linalg.norm(values - columns, axis=1).argmin()].tolist()


def constraint_value(constraint: dict, point: list) -> float:
    """GPyOpt's constraints are Python expressions, so Python is the judge of what they mean."""
    with np.errstate(invalid="ignore"):
        return eval(constraint["constraint"].strip(), {"np": np, "x": np.array([point], float)})[0]


def space(case: dict) -> dict:
    variables = variables_of(case["space"])
    bounds = [model_bounds(v) for v in variables]
    ends = np.cumsum([len(each) for each in bounds])
    columns = [range(end - len(each), end) for each, end in zip(bounds, ends, strict=True)]

    def encode(point: list) -> list:
        if variables[0]["type"] == "bandit":
            return point
        return [x for v, value in zip(variables, point, strict=True) for x in encoded(v, [value])]

    def rounded(model: list) -> dict:
        point = [
            x for v, own in zip(variables, columns, strict=True) for x in nearest(v, [model[j] for j in own])
        ]
        return {"objective": point, "model": encode(point)}

    def feasibility(point: list) -> dict:
        values = [constraint_value(constraint, point) for constraint in case["constraints"]]
        return {"values": values, "feasible": all(value <= 0 for value in values)}

    def in_context(context: dict, free: list) -> dict:
        rest, model, free_columns = iter(free), [], []
        for v, own in zip(variables, columns, strict=True):
            is_fixed = v["name"] in context
            model += encoded(v, [context[v["name"]]]) if is_fixed else [next(rest) for _ in own]
            free_columns += [] if is_fixed else own
        return {"freeModelColumns": free_columns, "model": model}

    found = {
        "expandedNames": [v["name"] for v in variables],
        "modelDimension": ends[-1],
        "modelBounds": [pair for each in bounds for pair in each],
        "encode": [{"model": encode(each["objective"])} for each in case["encode"]],
        "round": [rounded(each["input"]) for each in case["round"]],
        "feasibility": [feasibility(each["objective"]) for each in case.get("feasibility", [])],
        "context": [in_context(each["context"], each["free"]) for each in case.get("context", [])],
    }
    if "discreteGrid" in case:
        found["discreteGrid"] = [
            list(point) for point in itertools.product(*(v["domain"] for v in variables))
        ]
    return {key: value for key, value in found.items() if key in case}


def spaces(file: dict) -> dict:
    return {"cases": [space(case) for case in file["cases"]]}


def configuration(file: dict) -> dict:
    """An input with no results. Its domains and constraints must be valid Python, as GPyOpt needs."""
    corner = [ast.literal_eval(v["domain"])[0] for v in variables_of(file["space"])]
    if any(constraint_value(constraint, corner) > 0 for constraint in file["constraints"]):
        raise ValueError("The lowest corner of the configuration's space is infeasible.")
    return {"space": [{"domain": str(ast.literal_eval(entry["domain"]))} for entry in file["space"]]}
