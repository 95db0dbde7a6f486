"""Times a few of GPim's training steps, with 1,000 inducing points, and scales them to a whole run."""

import json
import sys
import time

import gpim
import numpy as np

request = json.load(sys.stdin)
image = np.load(request["path"])
# GPim uses names that NumPy has dropped: this one, and np.float in its grid functions.
np.product = np.prod
grid = np.indices(image.shape, dtype=float)
model = gpim.reconstructor(
    np.where(np.isnan(image), np.nan, grid),
    image,
    grid,
    kernel=request["kernel"],
    lengthscale=[[1.0] * image.ndim, [request["longest"]] * image.ndim],
    sparse=True,
    indpoints=1000,
    verbose=0,
)
model.train(iterations=1)  # The first step pays for more than itself.
start = time.perf_counter()
model.train(iterations=request["timedSteps"])
print(json.dumps({"seconds": (time.perf_counter() - start) * request["steps"] / request["timedSteps"]}))
