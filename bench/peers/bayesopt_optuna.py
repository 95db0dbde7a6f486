"""Optuna's GPSampler, with its defaults."""

import optuna
from bayesopt_problems import RecordedObjective, serve


def suggest(trial: optuna.Trial, name: str, axis: dict) -> float:
    lower, upper = axis["lower"], axis["upper"]
    if axis["type"] == "categorical":
        return trial.suggest_categorical(name, list(range(lower, upper + 1)))
    return (trial.suggest_int if axis["type"] == "integer" else trial.suggest_float)(name, lower, upper)


def optimize(objective: RecordedObjective, problem: dict, seed: int) -> None:
    sampler = optuna.samplers.GPSampler(seed=seed, n_startup_trials=problem["initial"])
    optuna.create_study(sampler=sampler).optimize(
        lambda trial: objective([suggest(trial, f"x{j}", axis) for j, axis in enumerate(problem["axes"])]),
        n_trials=problem["evaluations"],
    )


optuna.logging.set_verbosity(optuna.logging.WARNING)
serve(optimize)
