"""Writes a table with pandas, or times pandas as it reads one, its dates included."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd


def make_table(kind: str, rows: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    if kind == "numbers":
        return pd.DataFrame(random.normal(size=(rows, 4)), columns=list("abcd"))
    return pd.DataFrame(
        {
            "time": pd.date_range("2020-01-01", periods=rows, freq="7s"),
            "site": random.choice(["north", "south", "harbour", "ridge"], rows),
            "speed": random.gamma(2, 3, rows).round(2),
            "power": random.gamma(2, 300, rows).round(1),
        }
    )


def checksum(column: pd.Series) -> float:
    if pd.api.types.is_datetime64_any_dtype(column):
        column = (column - pd.Timestamp(0)) / pd.Timedelta(milliseconds=1)
    elif not pd.api.types.is_numeric_dtype(column):
        column = column.str.len()
    return float(column.abs().sum())


def peak_mebibytes() -> float | None:
    status = Path("/proc/self/status")
    return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024 if status.exists() else None


def read(path: str, kind: str) -> dict[str, object]:
    start = time.perf_counter()
    table = pd.read_csv(path, parse_dates=["time"] if kind == "mixed" else None)
    seconds = time.perf_counter() - start
    peak = peak_mebibytes()
    return {"seconds": seconds, "peak": peak, "checksums": [checksum(table[name]) for name in table]}


request = json.load(sys.stdin)
if request["action"] == "write":
    make_table(request["kind"], request["rows"]).to_csv(request["path"], index=False)
    print("{}")
else:
    print(json.dumps(read(request["path"], request["kind"])))
