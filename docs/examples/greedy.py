"""A method of your own: flip one switch on each side, and keep what helps."""

import hwctl


def greedy(problem, rng):
    best = yield problem.start
    while True:
        tx, rx = best.setting.tx_coders.copy(), best.setting.rx_coders.copy()
        for coders, free in ((tx, problem.tx_free), (rx, problem.rx_free)):
            if free.any():
                coders.flat[rng.choice(free.ravel().nonzero()[0])] ^= 1
        trial = yield hwctl.Setting(tx, rx, best.setting.weights)
        best = max(best, trial, key=problem.score)
