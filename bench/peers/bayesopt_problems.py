"""The functions of bench/support/bayesopt-problems.mjs, and the loop that both peers' scripts share."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

Function = Callable[[np.ndarray], float]


def hartmann(sharpness: list[list[float]], centres: list[list[int]]) -> Function:
    def function(x: np.ndarray) -> float:
        distances = (np.array(sharpness) * (x - np.array(centres) / 1e4) ** 2).sum(axis=1)
        return -np.dot([1, 1.2, 3, 3.2], np.exp(-distances))

    return function


def branin(x: np.ndarray) -> float:
    a, b = x
    valley = b - 5.1 * a * a / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def camel(x: np.ndarray) -> float:
    a, b = x
    return (4 - 2.1 * a * a + a**4 / 3) * a * a + a * b + 4 * (b * b - 1) * b * b


def ackley(x: np.ndarray) -> float:
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(x * x))) - np.exp(np.mean(np.cos(2 * np.pi * x)))


def levy(x: np.ndarray) -> float:
    w = 1 + (x - 1) / 4
    chain = ((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)).sum()
    return np.sin(np.pi * w[0]) ** 2 + chain + (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)


def mixed(x: np.ndarray) -> float:
    a, b, count, kind = x
    bowl = [0.6, 0, 1, 0.3][int(kind)] + (a - [-1, 1.2, 0, 0.5][int(kind)]) ** 2
    ripple = (1 - np.cos(2 * (b + 0.7))) / 2 + 0.2 * (b + 0.7) ** 2
    return bowl + ripple + 0.05 * (count - 7 - 2 * (a - 1.2)) ** 2


FUNCTIONS: dict[str, Function] = {
    "branin": branin,
    "camel": camel,
    "hartmann3": hartmann(
        [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
    ),
    "hartmann6": hartmann(
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ],
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ],
    ),
    "ackley": ackley,
    "levy": levy,
    "styblinskiTang": lambda x: (x**4 - 16 * x * x + 5 * x).sum() / 2,
    "mixed": mixed,
}


class RecordedObjective:
    """Adds the problem's noise, and notes each point and how long the optimiser took to come up with it."""

    def __init__(self, problem: dict, seed: int) -> None:
        self.function = FUNCTIONS[problem["function"]]
        self.noise = problem["noise"]
        self.random = np.random.default_rng(seed)
        self.trials: list[tuple[float, list[float]]] = []
        self.waits: list[float] = []
        self.returned_at = time.perf_counter()

    def __call__(self, point: list[float]) -> float:
        self.waits.append(1000 * (time.perf_counter() - self.returned_at))
        x = np.array(point, dtype=float)
        value = float(self.function(x) + self.noise * self.random.normal())
        self.trials.append((value, x.tolist()))
        self.returned_at = time.perf_counter()
        return value


def serve(optimize: Callable[[RecordedObjective, dict, int], None]) -> None:
    """Makes the requested runs. One with a `file` is written there as soon as it ends."""
    outcomes = []
    for run in json.load(sys.stdin)["runs"]:
        problem = run["problem"]
        objective = RecordedObjective(problem, run["seed"])
        optimize(objective, problem, run["seed"])
        _, point = min(objective.trials)
        value = float(objective.function(np.array(point)))
        outcome = {"point": point, "value": value, "evaluations": len(objective.trials)}
        if "file" in run:
            unfinished = Path(run["file"] + ".part")
            unfinished.write_text(json.dumps(outcome))
            unfinished.replace(run["file"])
        outcomes.append({**outcome, "milliseconds": objective.waits[problem["initial"] :]})
    print(json.dumps(outcomes))
