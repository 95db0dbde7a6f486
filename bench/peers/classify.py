"""Fits a classifier with a peer, and prints its time and its held-out log loss."""

import json
import sys
import time
from pathlib import Path

import numpy as np


def scikit_learn(inputs: np.ndarray, labels: np.ndarray, queries: np.ndarray) -> np.ndarray:
    from sklearn.gaussian_process import GaussianProcessClassifier
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern

    kernel = ConstantKernel() * Matern(length_scale=inputs.std(axis=0), nu=2.5)
    return GaussianProcessClassifier(kernel).fit(inputs, labels).predict_proba(queries)[:, 1]


def gpboost(inputs: np.ndarray, labels: np.ndarray, queries: np.ndarray) -> np.ndarray:
    from gpboost import GPModel

    model = GPModel(
        gp_coords=inputs,
        cov_function="matern_ard",
        cov_fct_shape=2.5,
        likelihood="bernoulli_logit",
        gp_approx="vecchia" if len(labels) > 2000 else "none",
    )
    model.fit(y=labels, X=np.ones((len(labels), 1)))
    ones = np.ones((len(queries), 1))
    return model.predict(gp_coords_pred=queries, X_pred=ones, predict_response=True)["mu"]


def main() -> None:
    request = json.load(sys.stdin)
    inputs, labels, queries, truth = (
        np.load(Path(request["folder"]) / f"{name}.npy") for name in ("X", "y", "Xs", "ys")
    )
    classify = {"scikit-learn": scikit_learn, "GPBoost": gpboost}[request["library"]]
    # A small fit first, so that no import is timed.
    classify(inputs[:40], labels[:40], queries[:5])
    start = time.perf_counter()
    chances = classify(inputs, labels, queries)
    seconds = time.perf_counter() - start
    loss = -np.mean(np.log(np.where(truth == 1, chances, 1 - chances)))
    print(json.dumps({"seconds": seconds, "logLoss": float(loss)}))


if __name__ == "__main__":
    main()
