"""Optuna's GPSampler, with its defaults, on bench/support/bayesopt-outcome-problems.mjs."""

import json
import subprocess
import sys
import time
from pathlib import Path

import optuna

PROBLEMS = Path(__file__).parent.parent / "support" / "bayesopt-outcome-problems.mjs"


def optimize(server: subprocess.Popen, problem: dict, seed: int) -> dict:
    count = problem["objectives"]
    results: list[list[float]] = []
    waits: list[float] = []

    def objective(trial: optuna.Trial) -> list[float]:
        started = time.process_time()
        point = [trial.suggest_float(f"x{j}", 0, 1) for j in range(problem["inputs"])]
        waits.append(1000 * (time.process_time() - started))
        print(json.dumps([problem["name"], point]), file=server.stdin, flush=True)
        results.append(json.loads(server.stdout.readline()))
        return results[-1][:count]

    def constraints(trial: optuna.trial.FrozenTrial) -> list[float]:
        return results[trial.number][count:]

    sampler = optuna.samplers.GPSampler(
        seed=seed,
        n_startup_trials=problem["initial"],
        constraints_func=constraints if problem["constraints"] else None,
    )
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * count)
    study.optimize(objective, n_trials=problem["evaluations"])
    return {"results": results, "milliseconds": waits[problem["initial"] :]}


def serve() -> None:
    """Makes the requested runs, and writes each to its file as soon as it ends."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(["node", str(PROBLEMS.resolve())], **pipes) as server:
        for run in json.load(sys.stdin)["runs"]:
            unfinished = Path(run["file"] + ".part")
            unfinished.write_text(json.dumps(optimize(server, run["problem"], run["seed"])))
            unfinished.replace(run["file"])
    print("[]")


optuna.logging.set_verbosity(optuna.logging.WARNING)
serve()
