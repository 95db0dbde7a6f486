"""Acquisition functions on a small Matérn 5/2 process, at 60 digits."""

from collections.abc import Callable

import numpy as np
from mpmath import mp
from scipy import optimize

mp.dps = 60


def process(X: list, y: list, p: dict) -> tuple:
    """The posterior mean and the sd with noise, as functions of a point, and the least mean at the data."""

    def kernel(a: list, b: list) -> mp.mpf:
        r = mp.sqrt(5) * mp.norm(
            [(mp.mpf(u) - v) / s for u, v, s in zip(a, b, p["lengthscale"], strict=True)]
        )
        return p["variance"] * (1 + r + r**2 / 3) * mp.exp(-r)

    inverse = (mp.matrix([[kernel(a, b) for b in X] for a in X]) + p["noise"] * mp.eye(len(X))) ** -1
    weights = inverse * mp.matrix(y)

    def mean(*x: float) -> mp.mpf:
        return mp.fdot([kernel(x, a) for a in X], weights)

    def sd(*x: float) -> mp.mpf:
        cross = mp.matrix([kernel(x, a) for a in X])
        return mp.sqrt(mp.mpf(p["variance"]) + p["noise"] - mp.fdot(cross, inverse * cross))

    return mean, sd, min(mean(*a) for a in X)


def slope(f: Callable, x: list) -> list:
    """By central differences, whose step can be tiny at this precision."""
    return [mp.diff(lambda t, j=j: f(*x[:j], t, *x[j + 1 :]), x[j], h=mp.mpf("1e-20")) for j in range(len(x))]


def improvement(u: mp.mpf) -> mp.mpf:
    return u * mp.ncdf(u) + mp.npdf(u)


def utilities(file: dict, p: dict) -> dict:
    mean, sd, least = process(file["gp"]["X"], file["gp"]["y"], p)

    def score(*x: float) -> mp.mpf:
        return (least - mean(*x) - file["jitter"]) / sd(*x)

    return {
        "EI": lambda *x: sd(*x) * improvement(score(*x)),
        "MPI": lambda *x: mp.ncdf(score(*x)),
        "LCB": lambda *x: file["explorationWeight"] * sd(*x) - mean(*x),
    }


def local_penalisation(case: dict, mean: Callable, sd: Callable, plain: dict, tabulate: Callable) -> dict:
    radii = [(mean(*x) - case["Min"]) / case["L"] for x in case["batch"]]
    widths = [sd(*x) / case["L"] for x in case["batch"]]

    def log_penalty(*x: float) -> mp.mpf:
        return mp.fsum(
            mp.log(mp.ncdf((mp.norm(mp.matrix(x) - mp.matrix(centre)) - radius) / width))
            for centre, radius, width in zip(case["batch"], radii, widths, strict=True)
        )

    costs = {
        "EI": lambda *x: -mp.log(plain["EI"](*x)),
        "LCB": lambda *x: -mp.log(mp.log1p(mp.exp(plain["LCB"](*x)))),
    }
    return {
        "radius": radii,
        "width": widths,
        "logPenalty": tabulate(log_penalty),
        **{name: tabulate(lambda *x, cost=cost: cost(*x) - log_penalty(*x)) for name, cost in costs.items()},
        **{f"emptyBatch{name}": tabulate(cost) for name, cost in costs.items()},
    }


def lipschitz(mean: Callable, bounds: list) -> float:
    def negated(x: np.ndarray) -> float:
        return -float(mp.norm(slope(mean, x.tolist())))

    start = optimize.brute(negated, bounds, Ns=12, finish=None)
    return -optimize.minimize(negated, start, method="Nelder-Mead", bounds=bounds, tol=1e-9).fun


def curve(f: Callable, points: list) -> dict:
    return {"value": [f(mp.mpf(x)) for x in points], "derivative": [slope(f, [x])[0] for x in points]}


def recompute(file: dict) -> dict:
    gp, y = file["gp"], np.array(file["gp"]["y"])
    mean, sd, least = process(gp["X"], gp["y"], gp)
    plain = utilities(file, gp)
    samples = [utilities(file, p) for p in file["mcmc"]["samples"]]
    beta, bend = file["kumaraswamy"], file["tanhWarp"]

    def tabulate(f: Callable) -> dict:
        return {"value": [f(*x) for x in file["queries"]], "gradient": [slope(f, x) for x in file["queries"]]}

    def averaged(name: str) -> Callable:
        return lambda *x: mp.fsum(sample[name](*x) for sample in samples) / len(samples)

    def kumaraswamy(x: mp.mpf) -> mp.mpf:
        lower, upper = mp.mpf(beta["min"]) - beta["epsilon"], mp.mpf(beta["max"]) + beta["epsilon"]
        return 1 - (1 - ((x - lower) / (upper - lower)) ** beta["a"]) ** beta["b"]

    def tanh_warp(v: mp.mpf) -> mp.mpf:
        return bend["d"] * v + mp.fsum(t["a"] * mp.tanh(t["b"] * (v + t["c"])) for t in bend["terms"])

    scores = [mp.mpf(case["u"]) for case in file["tails"]["cases"]]
    return {
        "fmin": least,
        **{name: tabulate(f) for name, f in {"mean": mean, "sd": sd, **plain}.items()},
        "EI_perCost": tabulate(lambda a, b: plain["EI"](a, b) / (1 + a + 2 * b**2)),
        "mcmc": {
            "fmin": [process(gp["X"], gp["y"], p)[2] for p in file["mcmc"]["samples"]],
            **{f"{name}_MCMC": tabulate(averaged(name)) for name in plain},
        },
        "localPenalisation": local_penalisation(file["localPenalisation"], mean, sd, plain, tabulate),
        "lipschitz": {"value": lipschitz(mean, gp["bounds"])},
        "tails": {
            "cases": [
                {"EI": improvement(u), "logEI": mp.log(improvement(u)), "logPhi": mp.log(mp.ncdf(u))}
                for u in scores
            ]
        },
        "normalize": {"stats": (y - y.mean()) / y.std(), "maxmin": 2 * (y - y.min()) / np.ptp(y) - 1},
        "kumaraswamy": curve(kumaraswamy, beta["x"]),
        "tanhWarp": curve(tanh_warp, bend["y"]),
    }
