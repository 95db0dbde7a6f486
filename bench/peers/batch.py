"""scikit-learn's side of the batch workloads. bench/support/batch-worker.mjs is covary's."""

import json
import pickle
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel


def fit_one(inputs: np.ndarray, targets: np.ndarray) -> float:
    """The log marginal likelihood in the data's units: normalising divides each target by their sd."""
    warnings.simplefilter("ignore")
    kernel = ConstantKernel() * Matern(np.ones(inputs.shape[1]), nu=2.5) + WhiteKernel(0.1)
    model = GaussianProcessRegressor(kernel, normalize_y=True).fit(inputs, targets)
    return float(model.log_marginal_likelihood_value_ - len(targets) * np.log(np.std(targets)))


def batch(request: dict, inputs: np.ndarray, targets: np.ndarray) -> dict:
    """Only some of the jobs are run, so the processes start before the clock does. No model is sent back."""
    jobs = list(zip(inputs, targets, strict=True))
    with Parallel(n_jobs=request["cores"]) as parallel:
        parallel(delayed(fit_one)(*job) for job in jobs[: 8 * request["cores"]])
        start = time.perf_counter()
        likelihoods = parallel(delayed(fit_one)(*job) for job in jobs)
        return {"seconds": time.perf_counter() - start, "likelihoods": likelihoods}


def predict(request: dict, inputs: np.ndarray, targets: np.ndarray) -> dict:
    """Fits the first job and predicts the second's points, one at a time. The best pass counts."""
    kernel = ConstantKernel() * Matern(np.full(inputs.shape[2], request["lengthscale"]), nu=2.5)
    fitted = GaussianProcessRegressor(kernel, alpha=request["noise"], optimizer=None)
    model = pickle.loads(pickle.dumps(fitted.fit(inputs[0], targets[0])))
    points = list(inputs[1][:, None, :])
    rate, end = 0.0, time.perf_counter() + 2
    while time.perf_counter() < end:
        start = time.perf_counter()
        found = [model.predict(point, return_std=request["sd"]) for point in points]
        rate = max(rate, len(points) / (time.perf_counter() - start))
    return {"rate": rate, "answer": [float(np.sum(each)) for each in found]}


if __name__ == "__main__":
    request = json.load(sys.stdin)
    arrays = (np.load(Path(request["folder"]) / f"{name}.npy") for name in ("X", "y"))
    print(json.dumps({"batch": batch, "predict": predict}[request["workload"]](request, *arrays)))
