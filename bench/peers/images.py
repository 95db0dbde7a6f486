"""Writes the benchmark images as .npy, and fills them in by biharmonic inpainting or linear interpolation."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from scipy.interpolate import griddata
from skimage.data import camera
from skimage.restoration import inpaint_biharmonic


def unit_range(values: np.ndarray) -> np.ndarray:
    return (values - values.min()) / (values.max() - values.min())


def load(name: str, data: str) -> tuple[np.ndarray, np.ndarray]:
    """Gives the image with NaN where it is missing, and the truth with NaN where it is not scored."""
    random = np.random.default_rng(0)
    if name == "bepfm":
        image = np.load(Path(data, "bepfm_test_data_sparse.npy"))
        return image, np.where(np.isnan(image), np.load(Path(data, "bepfm_test_data.npy")), np.nan)
    if name == "spiral":
        truth = unit_range(np.load(Path(data, "spiral_s_00010_2019.npy")).astype(float))
        truth[truth == truth[1, 1]] = np.nan
        held_out = np.zeros(truth.shape, bool)
        held_out.flat[np.flatnonzero(~np.isnan(truth))[3::10]] = True
    elif name == "ckpfm":
        arrays = np.load(Path(data, "ckpfm.npz"))
        truth = unit_range((arrays["Nd_mat_amp"] * np.cos(arrays["Nd_mat_phase"]))[:, :, 1].astype(float))
        held_out = random.random(truth.shape) < 0.1
    else:
        truth = camera() / 255
        held_out = random.random(truth.shape) >= 0.2
    return np.where(held_out, np.nan, truth), np.where(held_out, truth, np.nan)


def interpolate(image: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Linear inside the measurements' hull, and the nearest value outside it."""
    known = ~np.isnan(image)
    # A lattice has no unique triangulation, and Qhull is very slow on one unless it is perturbed.
    points = np.argwhere(known) + np.random.default_rng(0).normal(0, 1e-4, (known.sum(), image.ndim))
    linear, nearest = (
        griddata(points, image[known], np.argwhere(wanted), how) for how in ("linear", "nearest")
    )
    return np.where(np.isnan(linear), nearest, linear)


def main() -> None:
    request = json.load(sys.stdin)
    image, truth = load(request["name"], request.get("data", ""))
    np.save(Path(request["folder"], "image.npy"), image)
    np.save(Path(request["folder"], "truth.npy"), truth)
    scored = ~np.isnan(truth)
    start = time.perf_counter()
    if request["peer"] == "biharmonic":
        filled = inpaint_biharmonic(np.nan_to_num(image), np.isnan(image))[scored]
    elif request["peer"] == "linear":
        filled = interpolate(image, scored)
    else:
        print("{}")
        return
    seconds = time.perf_counter() - start
    print(json.dumps({"seconds": seconds, "rmse": float(np.sqrt(np.mean((filled - truth[scored]) ** 2)))}))


main()
