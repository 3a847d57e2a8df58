"""Any ask-and-tell optimiser can be a method. This one is Optuna's (pip install optuna)."""

import numpy as np
import optuna

import hwctl


def tpe(problem, rng):
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    # Seeding the sampler from `rng` is what lets `hwctl resume` replay the run.
    sampler = optuna.samplers.TPESampler(seed=int(rng.integers(2**31)))
    study = optuna.create_study(direction="maximize", sampler=sampler)
    while True:
        trial = study.ask()
        tx = suggest_coders(
            trial, "tx", problem.start.tx_coders, problem.tx_free, problem.choices.tx
        )
        rx = suggest_coders(
            trial, "rx", problem.start.rx_coders, problem.rx_free, problem.choices.rx
        )
        reading = yield hwctl.Setting(tx, rx, suggest_weights(trial, problem))
        study.tell(trial, problem.score(reading))


def suggest_coders(trial, side, start, free, listed):
    if listed is not None:
        rows = range(len(listed))
        return listed[[trial.suggest_categorical(f"{side}{n}", rows) for n in range(len(start))]]
    coders = start.copy()
    for antenna, switch in np.argwhere(free):
        coders[antenna, switch] = trial.suggest_categorical(f"{side}{antenna}.{switch}", [0, 1])
    return coders


def suggest_weights(trial, problem):
    weights = problem.start.weights.copy()
    if problem.weight_control != "none":
        for antenna in range(1, len(weights)):
            weights[antenna] *= np.exp(1j * trial.suggest_float(f"phase{antenna}", -np.pi, np.pi))
    return weights
