"""The peers' side of the regression workloads. bench/support/regression-worker.mjs is covary's.

Each library is imported only by the workload that uses it, so that peak memory is that library's own.
"""

import json
import os
import resource
import sys
import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

Outcome = tuple[float, list[float]]
Moments = tuple[np.ndarray, np.ndarray]

warnings.simplefilter("ignore")
request = json.load(sys.stdin)
X, y, Xs, ys = (np.load(Path(request["folder"]) / f"{name}.npy") for name in ("X", "y", "Xs", "ys"))
lengthscales = np.array(request.get("lengthscales", []))
noise = request.get("noise")


def report(ms: float, answer: list[float]) -> None:
    pools = {
        f"{pool['architecture']} × {pool['num_threads']}"
        for pool in threadpool_info()
        if "architecture" in pool
    }
    peak = (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )
    print(
        json.dumps({"ms": ms, "answer": answer, "megabytes": peak, "note": ", ".join(sorted(pools))}),
        flush=True,
    )


def timed(work: Callable[[], object]) -> tuple[float, object]:
    start = time.perf_counter()
    result = work()
    return 1000 * (time.perf_counter() - start), result


def best_time(work: Callable[[], object]) -> Outcome:
    """The best of as many runs as fit in a second: at least three, or two if they take over five seconds."""
    times = []
    while len(times) < (2 if sum(times) > 5000 else 3) or sum(times) < 1000:
        ms, answer = timed(work)
        times.append(ms)
    return min(times), [float(value) for value in answer]


def timed_with_patience(work: Callable[[], object]) -> tuple[float, object]:
    """Past the request's patience, if it sets one, the process ends with no answer."""
    patience = request.get("patience", 1e9)

    def give_up() -> None:
        report(patience, [])
        os._exit(0)

    timer = threading.Timer(patience / 1000, give_up)
    timer.start()
    try:
        return timed(work)
    finally:
        timer.cancel()


def best_fit_time(fit: Callable[[], list[float]]) -> Outcome:
    """As `best_time`, but one run will do if it is long."""
    ms, answer = timed_with_patience(fit)
    return best_time(fit) if ms < 2000 else (ms, [float(value) for value in answer])


def held_out(train_and_predict: Callable[[], Moments]) -> Outcome:
    ms, (mean, variance) = timed_with_patience(train_and_predict)
    miss, variance = ys - np.ravel(mean), np.ravel(variance)
    surprise = 0.5 * np.mean(miss**2 / variance + np.log(2 * np.pi * variance))
    inside = np.mean(np.abs(miss) <= 1.959964 * np.sqrt(variance))
    return ms, [float(np.sqrt(np.mean(miss**2))), float(surprise), float(inside)]


def sklearn_objective() -> Outcome:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    kernel = ConstantKernel() * Matern(lengthscales, nu=2.5) + WhiteKernel(noise)
    model = GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(X, y)
    theta = model.kernel_.theta
    return best_time(
        lambda: np.hstack(model.log_marginal_likelihood(theta, eval_gradient=True, clone_kernel=False))
    )


def sklearn_predict() -> Outcome:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import Matern

    model = GaussianProcessRegressor(Matern(lengthscales, nu=2.5), alpha=noise, optimizer=None).fit(X, y)
    return best_time(lambda: np.atleast_2d(model.predict(Xs, return_std=request["sd"]))[:, :100].ravel())


def sklearn_fit() -> Outcome:
    """As it comes, or as a practised user would set it up: scaled data, a noise term, a lengthscale each."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    def run() -> Moments:
        centre, spread, model = 0, 1, GaussianProcessRegressor()
        if request["tuned"]:
            centre, spread = X.mean(0), np.where(X.std(0) > 0, X.std(0), 1)
            kernel = ConstantKernel() * Matern(np.ones(X.shape[1]), nu=2.5) + WhiteKernel()
            model = GaussianProcessRegressor(kernel, normalize_y=True)
        mean, sd = model.fit((X - centre) / spread, y).predict((Xs - centre) / spread, return_std=True)
        return mean, np.maximum(sd**2, 1e-100)

    return held_out(run)


def gpy_model(inducing: np.ndarray | None = None) -> object:
    import GPy

    kernel = GPy.kern.Matern52(X.shape[1], lengthscale=lengthscales, ARD=True)
    if inducing is None:
        return GPy.models.GPRegression(X, y[:, None], kernel, noise_var=noise)
    model = GPy.models.SparseGPRegression(X, y[:, None], kernel, Z=inducing)
    model.likelihood.variance = noise
    return model


def gpy_objective(inducing: np.ndarray | None = None) -> Outcome:
    model = gpy_model(inducing)
    point = model.optimizer_array.copy()

    def evaluate() -> np.ndarray:
        model._objective_grads(point)  # what GPy's optimisers call
        slopes = [each.gradient * each.param_array for each in (model.kern, model.likelihood)]
        return np.hstack([np.ravel(model.log_likelihood()), *slopes])

    return best_time(evaluate)


def gpy_predict() -> Outcome:
    model = gpy_model()

    def predict() -> np.ndarray:
        mean, variance = model.predict_noiseless(Xs)
        return np.hstack([mean[:100, 0], np.sqrt(variance[:100, 0])])

    return best_time(predict)


def gpy_fit() -> Outcome:
    import GPy

    def run() -> Moments:
        model = GPy.models.GPRegression(X, y[:, None])
        model.optimize()
        return model.predict(Xs)

    return held_out(run)


def gpytorch_objective() -> Outcome:
    import gpytorch
    import torch

    torch.set_default_dtype(torch.float64)
    inputs, targets = torch.tensor(X), torch.tensor(y)

    class Model(gpytorch.models.ExactGP):
        def __init__(self) -> None:
            super().__init__(inputs, targets, gpytorch.likelihoods.GaussianLikelihood())
            matern = gpytorch.kernels.MaternKernel(2.5, ard_num_dims=X.shape[1])
            self.kernel = gpytorch.kernels.ScaleKernel(matern)

        def forward(self, x: torch.Tensor) -> gpytorch.distributions.MultivariateNormal:
            return gpytorch.distributions.MultivariateNormal(torch.zeros(len(x)), self.kernel(x))

    model = Model()
    model.kernel.outputscale = 1.0
    model.kernel.base_kernel.lengthscale = torch.tensor(lengthscales)
    model.likelihood.noise = noise
    likelihood = gpytorch.mlls.ExactMarginalLogLikelihood(model.likelihood, model)
    raw = [model.kernel.raw_outputscale, model.kernel.base_kernel.raw_lengthscale, model.likelihood.raw_noise]

    def evaluate() -> tuple[torch.Tensor, ...]:
        value = likelihood(model(inputs), targets) * len(y)
        return value, *torch.autograd.grad(value, raw)

    with gpytorch.settings.fast_computations(False, False, False):  # Cholesky, for the same answer
        value, *slopes = evaluate()
        ms, _ = best_time(lambda: evaluate()[:1])
    # From the softplus variables to the logarithms.
    values = np.hstack([1, lengthscales, noise])
    by_raw = np.hstack([slope.numpy().ravel() for slope in slopes])
    by_value = by_raw / torch.sigmoid(torch.cat([each.detach().ravel() for each in raw])).numpy()
    return ms, [float(value), *(by_value * values)]


def sklearn_whole() -> Outcome:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel

    def run() -> list[float]:
        shape = RBF(X.std(0)) if request["kernel"] == "rbf" else Matern(X.std(0), nu=2.5)
        kernel = ConstantKernel(y.var()) * shape + WhiteKernel(0.1 * y.var())
        model = GaussianProcessRegressor(kernel, alpha=0).fit(X, y - y.mean())
        return [model.log_marginal_likelihood_value_]

    return best_fit_time(run)


def gpy_whole() -> Outcome:
    import GPy

    def run() -> list[float]:
        family = GPy.kern.RBF if request["kernel"] == "rbf" else GPy.kern.Matern52
        kernel = family(X.shape[1], y.var(), X.std(0), ARD=True)
        model = GPy.models.GPRegression(X, y[:, None] - y.mean(), kernel, noise_var=0.1 * y.var())
        model.optimize()
        return [model.log_likelihood()]

    return best_fit_time(run)


def libkriging_whole() -> Outcome:
    import pylibkriging

    def run() -> list[float]:
        return [pylibkriging.Kriging(y, X, "gauss", noise="nugget").logLikelihood()]

    return best_fit_time(run)


def gpboost_vecchia() -> Outcome:
    import gpboost

    def run() -> Moments:
        kernel = request.get("kernel", "matern")
        model = gpboost.GPModel(
            gp_coords=X, cov_function=kernel, cov_fct_shape=1.5, gp_approx="vecchia", num_neighbors=20
        )
        model.fit(y=y - y.mean())
        prediction = model.predict(gp_coords_pred=Xs, predict_var=True, predict_response=True)
        return prediction["mu"] + y.mean(), prediction["var"]

    return held_out(run)


WORKLOADS: dict[tuple[str, str], Callable[[], Outcome]] = {
    ("scikit-learn", "objective"): sklearn_objective,
    ("scikit-learn", "predict"): sklearn_predict,
    ("scikit-learn", "fit"): sklearn_fit,
    ("GPy", "objective"): gpy_objective,
    ("GPy", "sparse"): lambda: gpy_objective(np.load(Path(request["folder"]) / "Z.npy")),
    ("GPy", "predict"): gpy_predict,
    ("GPy", "fit"): gpy_fit,
    ("GPyTorch", "objective"): gpytorch_objective,
    ("scikit-learn", "whole"): sklearn_whole,
    ("GPy", "whole"): gpy_whole,
    ("libKriging", "whole"): libkriging_whole,
    ("GPBoost", "vecchia"): gpboost_vecchia,
}

report(*WORKLOADS[request["library"], request["workload"]]())
