"""celerite2's whole fit of a long series, and statsforecast's AutoETS. See bench/suites/series.mjs."""

import json
import os
import resource
import sys
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np


def long_series(request: dict) -> dict:
    """As in celerite2's first tutorial: L-BFGS-B on the logarithms, with SciPy's differences."""
    import celerite2
    from scipy.optimize import minimize

    t, y = (np.load(os.path.join(request["folder"], f"{name}.npy")).ravel() for name in "Xy")
    process = celerite2.GaussianProcess(celerite2.terms.Matern32Term(sigma=1, rho=1))

    def cost(x: np.ndarray) -> float:
        process.mean = x[0]
        process.kernel = celerite2.terms.Matern32Term(sigma=np.exp(x[1]), rho=np.exp(x[2]), eps=1e-5)
        process.compute(t, diag=np.exp(x[3]), quiet=True)
        return -process.log_likelihood(y)

    start = [y.mean(), np.log(y.std()), np.log(request["start"]), np.log(0.1 * y.var())]
    began = time.perf_counter()
    found = minimize(cost, start, method="L-BFGS-B")
    seconds = time.perf_counter() - began
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"seconds": seconds, "logLikelihood": -found.fun, "megabytes": megabytes}


def forecasts(request: dict) -> dict:
    from statsforecast.models import AutoETS

    def one(series: dict) -> dict:
        model = AutoETS(season_length=series["period"])
        found = model.forecast(np.array(series["past"], float), len(series["future"]), level=[95])
        return {
            "median": found["mean"].tolist(),
            "lower": found["lo-95"].tolist(),
            "upper": found["hi-95"].tolist(),
        }

    one(request["series"][0])
    began = time.process_time()
    results = [one(series) for series in request["series"]]
    return {"seconds": time.process_time() - began, "results": results}


request = json.load(sys.stdin)
print(json.dumps({"long": long_series, "forecasts": forecasts}[request["task"]](request)))
