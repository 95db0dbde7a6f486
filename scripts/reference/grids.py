"""The grid utilities of GPim, by the corrected rules that grids.json states."""

import math

import numpy as np
from scipy import special


def array(nested: list) -> np.ndarray:
    return np.array(nested, float)


def full_grid(shape: list, extent: list | None = None, dense_x: float = 1) -> np.ndarray:
    axes = [
        start + np.arange(math.ceil(size / dense_x)) * dense_x * (end - start) / size
        for size, (start, end) in zip(shape, extent or [(0, size) for size in shape], strict=True)
    ]
    return array(np.meshgrid(*axes, indexing="ij"))


def sparse_grid(R: list, extent: list | None = None) -> np.ndarray:
    return np.where(np.isnan(array(R)), np.nan, full_grid(array(R).shape, extent))


def points(X: list) -> np.ndarray:
    return array(X).reshape(len(X), -1).T


def training_data(X: list, y: list, vector_valued: bool = False) -> dict:
    values = array(y).reshape(len(points(X)), -1)
    seen = ~np.isnan(values).any(1)
    return {"X": points(X)[seen], "y": values[seen] if vector_valued else values[seen, 0]}


def corrupt(
    X: list, R: list, prob: float, replace_w_zeros: bool = False, removed: list | None = None
) -> dict:
    grid, image = array(X), array(R)
    if removed:
        grid[:, np.array(removed)] = image[np.array(removed)] = 0 if replace_w_zeros else np.nan
    return {"X": np.where(np.isnan(image), np.nan, grid), "R": image}


def open_edges(R: str, R_true: list, s: int) -> dict:
    """Every s-th pixel of each edge. The bottom one skips its ends, and the right one its top."""
    truth = array(R_true)
    opened = np.zeros(truth.shape[:2], bool)
    opened[0, ::s] = opened[::s, 0] = True
    opened[-1, s:-s:s] = opened[s::s, -1] = True
    image = np.full(truth.shape, np.nan)
    image[opened] = truth[opened]
    return {"R": image, "opened": np.argwhere(opened)}


def constrained(
    lengthscaleUnconstrained: list, varianceUnconstrained: float, lscale: list, amp: list
) -> dict:
    def within(bounds: list, u: object) -> np.ndarray:
        lower, upper = array(bounds)
        return lower + (upper - lower) * special.expit(u)

    return {
        "lengthscale": within(lscale, lengthscaleUnconstrained),
        "variance": within(amp, varianceUnconstrained),
    }


def inducing_rows(n: int, indpoints: int | None) -> dict:
    count = min(indpoints or max(n // 10, 1), n)
    return {"rows": np.arange(0, n, n // count)}


def thin(indices: list, values: list, distance: float, batch_out_max: int) -> dict:
    kept = []
    for i in np.argsort(values)[::-1]:
        if all(math.dist(indices[i], indices[j]) > distance for j in kept):
            kept.append(i)
    return {"indices": array(indices)[kept[:batch_out_max]], "values": array(values)[kept[:batch_out_max]]}


FUNCTIONS = {
    "get_full_grid": lambda **arguments: {"grid": full_grid(**arguments)},
    "get_sparse_grid": lambda **arguments: {"grid": sparse_grid(**arguments)},
    "get_grid_indices": lambda R, dense_x: {
        "full": full_grid(array(R).shape, None, dense_x),
        "sparse": sparse_grid(R),
    },
    "prepare_training_data": training_data,
    "prepare_test_data": lambda X: {"X": points(X)},
    "corrupt_data_xy": corrupt,
    "open_edge_points": open_edges,
    "to_constrained_interval": constrained,
    "inducing point initialisation": inducing_rows,
    "boptimizer.update_points": thin,
}


def recompute(file: dict) -> dict:
    return {"cases": [{"expected": FUNCTIONS[case["function"]](**case["input"])} for case in file["cases"]]}
