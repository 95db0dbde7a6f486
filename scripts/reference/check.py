"""Recomputes the numbers in test/reference from the inputs stored beside them, without covary.

Usage: python scripts/reference/check.py [NAME...]

Each recipe takes a stored file and returns what it should hold, in the same structure and without the inputs.
Fields that only record what a peer got wrong (peer*, differences, note) are not recomputed.
"""

import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path

import acquisitions
import grids
import numpy as np
import regression
import search
import transformations

FOLDER = Path(__file__).parents[2] / "test" / "reference"

# For each file: its recipe, the tolerance, and the size below which a number's error is taken as absolute.
RECIPES = {
    "acquisitions": (acquisitions.recompute, 1e-8, 1e-30),
    "exact": (regression.exact, 1e-8, 1),
    "gpyopt-config": (search.configuration, 0, 1),
    "grids": (grids.recompute, 1e-12, 1),
    "kernels": (regression.kernels, 1e-12, 1),
    "multioutput": (regression.multioutput, 1e-8, 1),
    "objectives": (search.objectives, 1e-12, 1),
    "sobol": (search.sobol, 0, 1),
    "space": (search.spaces, 1e-14, 1),
    "sparse": (regression.sparse, 1e-8, 1),
    "spectrum": (regression.spectrum, 1e-9, 1),
    "transformations": (transformations.recompute, 1e-12, 1e-300),
    "trees": (search.trees, 1e-12, 1),
    "warped": (regression.warped, 1e-8, 1),
}


def errors(stored: object, computed: object, floor: float, path: str) -> Iterator[tuple[float, str]]:
    """Each value's relative error and place. A tuple holds several results for one place."""
    if isinstance(computed, np.ndarray | np.generic):
        computed = computed.tolist()
    if isinstance(computed, tuple):
        for each in computed:
            yield from errors(stored, each, floor, path)
    elif isinstance(computed, dict):
        for key, value in computed.items():
            yield from errors(stored[key], value, floor, f"{path}.{key}")
    elif isinstance(computed, list):
        if len(stored) != len(computed):
            yield math.inf, f"{path} (length)"
        for index, pair in enumerate(zip(stored, computed, strict=False)):
            yield from errors(*pair, floor, f"{path}[{index}]")
    elif isinstance(computed, str | bool):
        yield (0 if stored == computed else math.inf), path
    else:
        a, b = float("nan" if stored is None else stored), float(computed)
        if math.isfinite(a) and math.isfinite(b):
            yield abs(a - b) / max(abs(a), floor), path
        else:
            yield (0 if repr(a) == repr(b) else math.inf), path


def holds(name: str) -> bool:
    if name not in RECIPES:
        print(f"{name}: FAILED, as it has no recipe in {Path(__file__).name}")
        return False
    recipe, tolerance, floor = RECIPES[name]
    stored = json.loads((FOLDER / f"{name}.json").read_text())
    found = list(errors(stored, recipe(stored), floor, name))
    faults = [(error, path) for error, path in found if error > tolerance]
    print(f"{name}: {len(found)} values, largest error {max(found)[0]:.1e}, tolerance {tolerance:g}")
    for error, path in faults[:10]:
        print(f"  FAILED: {path} is off by {error:.1e}")
    return not faults


if __name__ == "__main__":
    names = sys.argv[1:] or sorted(path.stem for path in FOLDER.glob("*.json"))
    sys.exit(0 if all([holds(name) for name in names]) else 1)
