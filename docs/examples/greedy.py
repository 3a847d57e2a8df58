"""A method of your own: flip one switch on each side, and keep what helps."""

import hwctl


def greedy(problem, rng):
    best = yield problem.start
    while True:
        tx, rx = best.setting.tx_coders.copy(), best.setting.rx_coders.copy()
        for coders, side in ((tx, problem.space.tx), (rx, problem.space.rx)):
            antenna = rng.integers(len(coders))
            if len(others := side.neighbours(antenna, coders[antenna])):
                coders[antenna] = rng.choice(others)
        trial = yield hwctl.Setting(tx, rx, best.setting.weights)
        best = max(best, trial, key=problem.score)
