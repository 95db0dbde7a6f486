"""The kernels of kernels.json three ways: as formulas, in scikit-learn and in GPy."""

import functools
import operator

import GPy
import numpy as np
from scipy import special
from sklearn.gaussian_process import kernels as sk

COMBINE = {"sum": operator.add, "product": operator.mul}
MATERN_ORDERS = {"matern12": 0.5, "matern32": 1.5, "matern52": 2.5}


def matern(r: np.ndarray, nu: float) -> np.ndarray:
    u = np.sqrt(2 * nu) * np.where(r == 0, 1, r)
    return np.where(r == 0, 1, 2 ** (1 - nu) / special.gamma(nu) * u**nu * special.kv(nu, u))


PROFILES = {
    "rbf": lambda r, _: np.exp(-(r**2) / 2),
    "matern12": lambda r, _: np.exp(-r),
    "matern32": lambda r, _: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "matern52": lambda r, _: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
    "matern": lambda r, k: matern(r, k["nu"]),
    "rationalQuadratic": lambda r, k: (1 + r**2 / (2 * k["alpha"])) ** -k["alpha"],
    "gammaExponential": lambda r, k: np.exp(-(r ** k["gamma"])),
}


def covariance(k: dict, A: object, B: object = None) -> np.ndarray:
    """k(A, B), or A against itself. Complex arguments pass through, for derivatives."""
    kind = k["type"]
    if kind in COMBINE:
        return functools.reduce(COMBINE[kind], (covariance(term, A, B) for term in k["terms"]))
    columns = k.get("activeDims", slice(None))
    x, z = np.asarray(A)[:, columns], np.asarray(A if B is None else B)[:, columns]
    t = x[:, None] - z[None]
    if kind == "linear":
        return x * k["variance"] @ z.T
    if kind == "constant":
        return np.full(t.shape[:2], k["variance"])
    if kind == "white":
        return k["variance"] * np.eye(len(x), len(z)) * (B is None)
    if kind == "periodic":
        return k["variance"] * np.exp(
            -2 * ((np.sin(np.pi * t / k["period"]) / k["lengthscale"]) ** 2).sum(-1)
        )
    if kind == "spectralMixture":
        return sum(
            weight * (np.exp(-2 * (np.pi * t * scale) ** 2) * np.cos(2 * np.pi * t * mean)).prod(-1)
            for weight, mean, scale in zip(k["weights"], k["means"], k["scales"], strict=True)
        )
    return k["variance"] * PROFILES[kind](np.sqrt(((t / k["lengthscale"]) ** 2).sum(-1)), k)


def in_scikit_learn(k: dict) -> sk.Kernel:
    kind = k["type"]
    if kind in COMBINE:
        return functools.reduce(COMBINE[kind], map(in_scikit_learn, k["terms"]))
    shapes = {
        "rbf": lambda: sk.RBF(k["lengthscale"]),
        "rationalQuadratic": lambda: sk.RationalQuadratic(k["lengthscale"], k["alpha"]),
        "periodic": lambda: sk.ExpSineSquared(k["lengthscale"], k["period"]),
        "linear": lambda: sk.DotProduct(0, "fixed"),
        "constant": lambda: sk.ConstantKernel(1),
        "white": lambda: sk.WhiteKernel(1),
    }
    shape = (
        shapes[kind]()
        if kind in shapes
        else sk.Matern(k["lengthscale"], nu=k.get("nu") or MATERN_ORDERS[kind])
    )
    return k["variance"] * shape


def in_gpy(k: dict, width: int) -> GPy.kern.Kern:
    kind = k["type"]
    if kind in COMBINE:
        return functools.reduce(COMBINE[kind], (in_gpy(term, width) for term in k["terms"]))
    if kind == "constant":
        return GPy.kern.Bias(width, k["variance"])
    if kind == "linear":
        return GPy.kern.Linear(width, np.ones(width) * k["variance"], ARD=True)
    lengthscale = np.ones(width) * k["lengthscale"]
    if kind == "periodic":
        period = np.ones(width) * k["period"]
        return GPy.kern.StdPeriodic(width, k["variance"], period, lengthscale / 2, ARD1=True, ARD2=True)
    if kind == "rationalQuadratic":
        return GPy.kern.RatQuad(width, k["variance"], lengthscale * k["alpha"] ** 0.5, k["alpha"], ARD=True)
    names = {"rbf": "RBF", "matern12": "Exponential", "matern32": "Matern32", "matern52": "Matern52"}
    return getattr(GPy.kern, names[kind])(width, k["variance"], lengthscale, ARD=True)
