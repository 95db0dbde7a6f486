"""SciPy's L-BFGS-B on the problems of bench/support/minimization-problems.mjs.

Most gradients come from complex steps, which are exact to rounding and check the other side's formulas.
"""

import json
import sys
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

Function = Callable[[np.ndarray], np.ndarray]

# Each function takes one point a column, and gives one value a column.


def rosenbrock(x: np.ndarray) -> np.ndarray:
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(axis=0)


def beale(x: np.ndarray) -> np.ndarray:
    return sum((target - x[0] * (1 - x[1] ** k)) ** 2 for k, target in enumerate([1.5, 2.25, 2.625], 1))


def helical_valley(x: np.ndarray) -> np.ndarray:
    a, b, c = x
    turns = np.arctan(b / a) / (2 * np.pi) + 0.5 * (a.real < 0)
    return 100 * ((c - 10 * turns) ** 2 + (np.sqrt(a * a + b * b) - 1) ** 2) + c * c


def powell_singular(x: np.ndarray) -> np.ndarray:
    a, b, c, d = (x[k::4] for k in range(4))
    return ((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4).sum(axis=0)


def wood(x: np.ndarray) -> np.ndarray:
    a, b, c, d = x
    valleys = 100 * (b - a * a) ** 2 + (1 - a) ** 2 + 90 * (d - c * c) ** 2 + (1 - c) ** 2
    return valleys + 10 * (b + d - 2) ** 2 + 0.1 * (b - d) ** 2


def broyden_tridiagonal(x: np.ndarray) -> np.ndarray:
    padded = np.pad(x, [(1, 1), (0, 0)])
    return (((3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1) ** 2).sum(axis=0)


def square_chain(x: np.ndarray) -> np.ndarray:
    return (x[0] - 1) ** 2 + 4 * ((x[1:] - x[:-1] ** 2) ** 2).sum(axis=0)


def hock_schittkowski_5(x: np.ndarray) -> np.ndarray:
    a, b = x
    return np.sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1


def hock_schittkowski_110(x: np.ndarray) -> np.ndarray:
    return (np.log(x - 2) ** 2 + np.log(10 - x) ** 2).sum(axis=0) - x.prod(axis=0) ** 0.2


def with_complex_steps(function: Function) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        values = function(x[:, None] + 1e-100j * np.eye(len(x)))
        return values[0].real, values.imag * 1e100

    return objective


def torsion(x: np.ndarray) -> tuple[float, np.ndarray]:
    """Too large for complex steps, so this one gives its own gradient."""
    side = round(len(x) ** 0.5)
    load = 5 / (side + 1) ** 2
    grid = np.pad(x.reshape(side, side), 1)
    energy = sum((np.diff(grid, axis=axis) ** 2).sum() for axis in (0, 1)) / 2
    laplacian = np.diff(grid, 2, axis=0)[:, 1:-1] + np.diff(grid, 2, axis=1)[1:-1]
    return energy - load * x.sum(), -laplacian.ravel() - load


OBJECTIVES = {
    "rosenbrock": with_complex_steps(rosenbrock),
    "beale": with_complex_steps(beale),
    "helicalValley": with_complex_steps(helical_valley),
    "powellSingular": with_complex_steps(powell_singular),
    "wood": with_complex_steps(wood),
    "broydenTridiagonal": with_complex_steps(broyden_tridiagonal),
    "squareChain": with_complex_steps(square_chain),
    "hockSchittkowski5": with_complex_steps(hock_schittkowski_5),
    "hockSchittkowski110": with_complex_steps(hock_schittkowski_110),
    "torsion": torsion,
}


def solve(problem: dict, options: dict) -> dict:
    # JSON carries an infinite bound as null, which is how SciPy takes it too.
    open_side = [None] * len(problem["start"])
    bounds = list(zip(problem.get("lower", open_side), problem.get("upper", open_side), strict=True))
    objective = OBJECTIVES[problem["function"]]
    result = minimize(
        objective, problem["start"], jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return {"value": result.fun, "evaluations": result.nfev, "converged": bool(result.success)}


request = json.load(sys.stdin)
print(json.dumps([solve(problem, request["options"]) for problem in request["problems"]]))
