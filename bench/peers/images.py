"""Writes the benchmark images as .npy, and fills them in by each of the peers."""

import json
import sys
import time
from pathlib import Path

import cv2
import numpy as np
from scipy.interpolate import griddata
from skimage import color
from skimage import data as photographs
from skimage.restoration import inpaint_biharmonic

CROP = 192


def unit_range(values: np.ndarray) -> np.ndarray:
    return (values - values.min()) / (values.max() - values.min())


def load(name: str, data: str) -> tuple[np.ndarray, np.ndarray]:
    """Gives the image with NaN where it is missing, and the truth whose values at those pixels are scored."""
    random = np.random.default_rng(0)
    if name == "bepfm":
        image = np.load(Path(data, "bepfm_test_data_sparse.npy"))
        return image, np.where(np.isnan(image), np.load(Path(data, "bepfm_test_data.npy")), np.nan)
    if name in ("graphene", "stem-adf", "cell-shot"):
        image, truth = (np.load(Path(data, "images", f"{name}-{part}.npy")) for part in ("sparse", "truth"))
        return image.astype(float), truth.astype(float)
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
        # The middle of a photograph, with a fifth of its pixels or every fourth line: "coins-lines".
        title, _, kept = name.partition("-")
        truth = getattr(photographs, title)()
        truth = color.rgb2gray(truth) if truth.ndim == 3 else truth / 255
        top, left = ((length - CROP) // 2 for length in truth.shape)
        truth = truth[top : top + CROP, left : left + CROP]
        held_out = (
            np.indices(truth.shape)[0] % 4 != 1 if kept == "lines" else random.random(truth.shape) >= 0.2
        )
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


def fsr(image: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """OpenCV's frequency selective reconstruction, in its fast profile. It works on 8 bits."""
    low, span = np.nanmin(image), np.nanmax(image) - np.nanmin(image)
    levels = np.nan_to_num((image - low) / span * 255).round().astype(np.uint8)
    filled = np.zeros_like(levels)
    cv2.xphoto.inpaint(levels, (~np.isnan(image)).astype(np.uint8), filled, cv2.xphoto.INPAINT_FSR_FAST)
    return low + span * filled[wanted] / 255


def biharmonic(image: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return inpaint_biharmonic(np.nan_to_num(image), np.isnan(image))[wanted]


def main() -> None:
    request = json.load(sys.stdin)
    image, truth = load(request["name"], request.get("data", ""))
    np.save(Path(request["folder"], "image.npy"), image)
    np.save(Path(request["folder"], "truth.npy"), truth)
    scored = np.isnan(image) & ~np.isnan(truth)
    results = {}
    for peer in request["peers"]:
        start = time.perf_counter()
        filled = {"biharmonic": biharmonic, "FSR": fsr, "linear": interpolate}[peer](image, scored)
        seconds = time.perf_counter() - start
        results[peer] = {"seconds": seconds, "rmse": float(np.sqrt(np.mean((filled - truth[scored]) ** 2)))}
    print(json.dumps(results))


main()
