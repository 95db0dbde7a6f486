"""Writes the real tables that ship inside scikit-learn and statsmodels, each split 80:20 at random."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.datasets import load_diabetes
from statsmodels import datasets


def from_statsmodels(
    name: str, target: str, inputs: list[str] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    table: pd.DataFrame = getattr(datasets, name).load_pandas().data.select_dtypes("number").dropna()
    columns = table[inputs] if inputs else table.drop(columns=target)
    return columns.to_numpy(float), table[target].to_numpy(float)


def weekly_co2() -> tuple[np.ndarray, np.ndarray]:
    series = datasets.co2.load_pandas().data["co2"].dropna()
    return (series.index - series.index[0]).days.to_numpy(float)[:, None], series.to_numpy(float)


TABLES = {
    "stackloss": from_statsmodels("stackloss", "STACKLOSS"),
    "statecrime": from_statsmodels("statecrime", "murder", ["hs_grad", "poverty", "single", "urban"]),
    "engel": from_statsmodels("engel", "foodexp"),
    "sunspots": from_statsmodels("sunspots", "SUNACTIVITY"),
    "diabetes": load_diabetes(return_X_y=True, scaled=False),
    "co2": weekly_co2(),
}

root = Path(json.load(sys.stdin)["folder"])
written = []
for name, (X, y) in TABLES.items():
    order = np.random.default_rng(0).permutation(len(y))
    train, test = np.split(order, [round(0.8 * len(y))])
    (root / name).mkdir()
    for part, array in {"X": X[train], "y": y[train], "Xs": X[test], "ys": y[test]}.items():
        np.save(root / name / f"{part}.npy", array)
    written.append({"name": name, "folder": str(root / name), "rows": len(train), "columns": X.shape[1]})
print(json.dumps(written))
