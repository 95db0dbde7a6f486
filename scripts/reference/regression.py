"""Gaussian process regression by dense algebra, with GPy and scikit-learn as second opinions."""

from collections.abc import Callable

import GPy
import numpy as np
from covariance import covariance, in_gpy, in_scikit_learn
from scipy import integrate, optimize, stats

STEP = 1e-30
# GPy always adds this to the noise variance.
GPY_JITTER = 1e-8


def gradient(f: Callable, at: object) -> object:
    """The derivative of f in each number of nested lists and dictionaries, by a complex step."""
    if isinstance(at, dict):
        keys = [key for key in at if key != "type"]
        return {key: gradient(lambda value, key=key: f({**at, key: value}), at[key]) for key in keys}
    if isinstance(at, list):
        return [gradient(lambda value, i=i: f([*at[:i], value, *at[i + 1 :]]), at[i]) for i in range(len(at))]
    return np.imag(f(at + STEP * 1j)) / STEP


def pick(case: dict, *keys: str) -> dict:
    return {key: case[key] for key in keys}


def log_density(y: np.ndarray, C: np.ndarray) -> complex:
    return -(y @ np.linalg.solve(C, y) + np.log(np.linalg.det(C)) + len(y) * np.log(2 * np.pi)) / 2


def condition(C: np.ndarray, cross: np.ndarray, prior: np.ndarray, y: np.ndarray) -> dict:
    joint = prior - cross @ np.linalg.solve(C, cross.T)
    return {
        "mean": cross @ np.linalg.solve(C, y),
        "variance_latent": joint.diagonal(),
        "covariance_latent": joint,
    }


def noisy(p: dict, X: object) -> np.ndarray:
    return covariance(p["kernel"], X) + p["noiseVariance"] * np.eye(len(X))


def predict(p: dict, X: object, y: np.ndarray, Xs: object) -> dict:
    return condition(noisy(p, X), covariance(p["kernel"], Xs, X), covariance(p["kernel"], Xs), y)


def kernels(file: dict) -> dict:
    def one(case: dict) -> tuple:
        X, X2 = (np.array(file["inputs"][case["inputs"]][name]) for name in ("X", "X2"))
        k = case["kernel"]
        found = [{"K": covariance(k, X), "Kcross": covariance(k, X, X2)}]
        if case["source"] == "scikit-learn":
            found.append({"K": in_scikit_learn(k)(X), "Kcross": in_scikit_learn(k)(X, X2)})
        return tuple(found)

    return {"cases": [one(case) for case in file["cases"]]}


def exact(file: dict) -> dict:
    def one(case: dict) -> tuple:
        X, y, Xs = (np.array(file["data"][case["data"]][name]) for name in ("X", "y", "Xs"))
        p = pick(case, "kernel", "noiseVariance")

        def slopes(moment: str) -> list:
            return [gradient(lambda x: predict(p, X, y, [x])[moment][0], row) for row in Xs.tolist()]

        kernel = in_gpy(p["kernel"], X.shape[1])
        peer = GPy.models.GPRegression(X, y[:, None], kernel, noise_var=p["noiseVariance"] - GPY_JITTER)
        mean, joint = peer.predict_noiseless(Xs, full_cov=True)
        formulas = {
            "logMarginalLikelihood": log_density(y, noisy(p, X)),
            "gradient": gradient(lambda p: log_density(y, noisy(p, X)), p),
            **predict(p, X, y, Xs),
            "meanGradient": slopes("mean"),
            "varianceGradient": slopes("variance_latent"),
        }
        return formulas, {
            "logMarginalLikelihood": peer.log_likelihood(),
            "mean": mean[:, 0],
            "covariance_latent": joint,
        }

    return {"cases": [one(case) for case in file["cases"]]}


def sparse(file: dict) -> dict:
    X, y, Xs = (np.array(file[name]) for name in ("X", "y", "Xs"))

    def nystrom(p: dict, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        k, Z = p["kernel"], p["Z"]
        return covariance(k, A, Z) @ np.linalg.solve(covariance(k, Z), covariance(k, Z, B))

    def one(case: dict) -> tuple:
        is_fitc = case["method"] == "fitc"

        def approximate(p: dict) -> tuple:
            Q = nystrom(p, X, X)
            lost = (covariance(p["kernel"], X) - Q).diagonal()
            C = Q + np.diag(is_fitc * lost + p["noiseVariance"])
            return C, log_density(y, C) - (not is_fitc) * lost.sum() / (2 * p["noiseVariance"])

        p = {**pick(case, "kernel", "noiseVariance"), "Z": file["Z"]}
        C, objective = approximate(p)
        methods = GPy.inference.latent_function_inference
        method = methods.FITC() if is_fitc else methods.VarDTC()
        method.const_jitter = 0
        likelihood = GPy.likelihoods.Gaussian(variance=p["noiseVariance"])
        kernel = in_gpy(p["kernel"], X.shape[1])
        peer = GPy.core.SparseGP(X, y[:, None], np.array(p["Z"]), kernel, likelihood, inference_method=method)
        formulas = {
            "objective": objective,
            "gradient": gradient(lambda p: approximate(p)[1], p),
            **condition(C, nystrom(p, Xs, X), covariance(p["kernel"], Xs), y),
            "exactLogMarginalLikelihood": log_density(y, noisy(p, X)),
        }
        return formulas, {"objective": np.ravel(peer.log_likelihood())[0], "mean": peer.predict(Xs)[0][:, 0]}

    return {"cases": [one(case) for case in file["cases"]]}


def multioutput(file: dict) -> dict:
    X, Xs = file["X"], file["Xs"]

    def mixing(p: dict) -> np.ndarray:
        return np.array(p["W"]) @ np.array(p["W"]).T + np.diag(p["kappa"])

    def joint(p: dict, A: list, B: list) -> np.ndarray:
        return np.kron(covariance(p["kernel"], A, B), mixing(p))

    def one(case: dict) -> dict:
        y = np.array(case["Y"], float).ravel()
        seen = ~np.isnan(y)

        def observed(p: dict) -> np.ndarray:
            return (joint(p, X, X) + np.diag(p["noiseVariance"] * len(X)))[seen][:, seen]

        p = pick(case, "kernel", "W", "kappa", "noiseVariance")
        found = condition(observed(p), joint(p, Xs, X)[:, seen], joint(p, Xs, Xs), y[seen])
        return {
            "B": mixing(p),
            "logMarginalLikelihood": log_density(y[seen], observed(p)),
            "gradient": gradient(lambda p: log_density(y[seen], observed(p)), p),
            **found,
            **{key: found[key].reshape(len(Xs), -1) for key in ("mean", "variance_latent")},
        }

    return {"cases": [one(case) for case in file["cases"]]}


def spectrum(file: dict) -> dict:
    def kernel(p: dict, A: np.ndarray, B: np.ndarray) -> np.ndarray:
        phases = (A[:, None] - B[None]) / p["lengthscale"] @ np.array(p["spectralPoints"]).T
        return p["variance"] * np.cos(phases).mean(-1)

    def one(case: dict) -> dict:
        X, y, Xs, ys = (np.array(case[name]) for name in ("X", "y", "Xs", "ys"))
        centred = y - y.mean()

        def observed(p: dict) -> np.ndarray:
            return kernel(p, X, X) + p["noiseVariance"] * np.eye(len(X))

        p = pick(case, "lengthscale", "variance", "noiseVariance", "spectralPoints")
        slopes = gradient(lambda p: -log_density(centred, observed(p)), p)
        found = condition(observed(p), kernel(p, Xs, X), kernel(p, Xs, Xs), centred)
        mean, variance = found["mean"] + y.mean(), found["variance_latent"] + p["noiseVariance"]
        variances = np.array([p["variance"], p["noiseVariance"]])
        return {
            "yMean": y.mean(),
            "negativeLogLikelihood": -log_density(centred, observed(p)),
            "gradient": slopes,
            "mean": mean,
            "sd_noisy": np.sqrt(variance),
            "variance_latent": found["variance_latent"],
            "nmse": np.mean((ys - mean) ** 2) / np.mean((ys - y.mean()) ** 2),
            "mnlp": np.mean((ys - mean) ** 2 / variance + np.log(2 * np.pi * variance)) / 2,
            "packedParameters": np.r_[
                np.log(p["lengthscale"]), np.log(variances) / 2, np.ravel(p["spectralPoints"], "F")
            ],
            "packedGradient": np.r_[
                np.multiply(slopes["lengthscale"], p["lengthscale"]),
                2 * variances * [slopes["variance"], slopes["noiseVariance"]],
                np.ravel(slopes["spectralPoints"], "F"),
            ],
        }

    return {"cases": [one(case) for case in file["cases"]]}


def tanh_warp(warp: dict, y: object) -> tuple:
    """g(y) and g'(y)."""
    a, b, c = (np.array(warp[name]) for name in "abc")
    bends = np.tanh(b * (np.asarray(y)[..., None] + c))
    return warp["d"] * np.asarray(y) + bends @ a, warp["d"] + (1 - bends**2) @ (a * b)


def output_warp(case: dict, X: np.ndarray, y: np.ndarray, Xs: np.ndarray) -> dict:
    def likelihood(p: dict) -> complex:
        z, slope = tanh_warp(p["warp"], y)
        return log_density(z, noisy(p, X)) + np.log(slope).sum()

    p = pick(case, "kernel", "noiseVariance", "warp")
    warped_y = tanh_warp(p["warp"], y)[0]
    found = predict(p, X, warped_y, Xs)
    sd = np.sqrt(found["variance_latent"] + p["noiseVariance"])

    def at_score(u: float) -> np.ndarray:
        """The prediction at each point, u standard deviations above its median."""
        roots = [
            optimize.brentq(lambda y, z=z: tanh_warp(p["warp"], y)[0] - z, -1e3, 1e3, xtol=1e-14)
            for z in found["mean"] + u * sd
        ]
        return np.array(roots)

    def powers(u: float) -> np.ndarray:
        return at_score(u) ** [[1], [2]]

    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    rule = sum(w * powers(u) for u, w in zip(nodes, weights / weights.sum(), strict=True))
    converged = integrate.quad_vec(lambda u: powers(u) * stats.norm.pdf(u), -10, 10, epsrel=1e-11)[0]
    return {
        "warpedY": warped_y,
        "logMarginalLikelihood": likelihood(p),
        "gradient": gradient(likelihood, p),
        "mean_latent": found["mean"],
        "variance_latent": found["variance_latent"],
        "median": at_score(0),
        "quantile025": at_score(stats.norm.ppf(0.025)),
        "quantile975": at_score(stats.norm.ppf(0.975)),
        "mean_gaussHermite20": rule[0],
        "variance_gaussHermite20": rule[1] - rule[0] ** 2,
        "mean_converged": converged[0],
        "variance_converged": converged[1] - converged[0] ** 2,
    }


def input_warp(case: dict, X: np.ndarray, y: np.ndarray, Xs: np.ndarray) -> dict:
    def warp(p: dict, points: np.ndarray) -> np.ndarray:
        columns = list(points.T)
        for j, a, b in zip(case["warpedColumns"], p["warp"]["a"], p["warp"]["b"], strict=True):
            lower, upper = case["lower"][j] - case["epsilon"], case["upper"][j] + case["epsilon"]
            columns[j] = 1 - (1 - ((columns[j] - lower) / (upper - lower)) ** a) ** b
        return np.column_stack(columns)

    p = pick(case, "kernel", "noiseVariance", "warp")
    return {
        "warpedX": warp(p, X),
        "logMarginalLikelihood": log_density(y, noisy(p, warp(p, X))),
        "gradient": gradient(lambda p: log_density(y, noisy(p, warp(p, X))), p),
        **pick(predict(p, warp(p, X), y, warp(p, Xs)), "mean", "variance_latent"),
    }


def warped(file: dict) -> dict:
    data = [np.array(file[name]) for name in ("X", "y", "Xs")]
    return {
        "outputWarp": [output_warp(case, *data) for case in file["outputWarp"]],
        "inputWarp": [input_warp(case, *data) for case in file["inputWarp"]],
    }
