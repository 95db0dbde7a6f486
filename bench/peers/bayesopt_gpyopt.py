"""GPyOpt with its defaults, and `exact_feval` on the problems without noise, as its manual advises."""

import warnings

import numpy as np
from bayesopt_problems import RecordedObjective, serve

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    from GPyOpt.methods import BayesianOptimization


def describe(name: str, axis: dict) -> dict:
    lower, upper = axis["lower"], axis["upper"]
    if axis["type"] == "continuous":
        return {"name": name, "type": "continuous", "domain": (lower, upper)}
    kind = "discrete" if axis["type"] == "integer" else "categorical"
    return {"name": name, "type": kind, "domain": tuple(range(lower, upper + 1))}


def optimize(objective: RecordedObjective, problem: dict, seed: int) -> None:
    np.random.seed(seed)  # noqa: NPY002 - GPyOpt draws from the global generator
    optimizer = BayesianOptimization(
        lambda rows: objective(rows[0]),
        [describe(f"x{j}", axis) for j, axis in enumerate(problem["axes"])],
        initial_design_numdata=problem["initial"],
        exact_feval=problem["noise"] == 0,
    )
    # A negative eps keeps it from stopping before the budget is spent.
    optimizer.run_optimization(problem["evaluations"] - problem["initial"], eps=-1)


serve(optimize)
