"""A method for a reflecting surface on a network analyser: method = "hadamard.py:hadamard".

It expects the surface in [tx], one receiving port, and a budget a little over the element count.
"""

import numpy as np
import scipy.linalg

import hwctl


def hadamard(problem, rng):
    """S21 is a constant plus or minus each element's share, so solve for all the shares."""
    start, free = problem.start, problem.tx_free
    count = int(free.sum())
    signs = scipy.linalg.hadamard(1 << (count - 1).bit_length())[:, :count]
    signs = np.vstack([signs, -signs[0]])  # this row tells the constant from the first element
    if problem.budget < len(signs):
        raise ValueError(f"{count} elements need a budget of about {1.1 * len(signs):.0f}")

    def setting_of(row):
        coders = start.tx_coders.copy()
        coders[free] = row > 0
        return hwctl.Setting(coders, start.rx_coders, start.weights)

    readings = yield [setting_of(row) for row in signs]
    if readings[0].quantity != "s21":
        raise ValueError("it needs the phase, so the meter must read S21")
    terms = np.column_stack([np.ones(len(signs)), signs])
    solution = np.linalg.lstsq(terms, [reading.values[0] for reading in readings])[0]
    constant, shares = solution[0], solution[1:]

    # For each phase that the sum could have, turn every element towards it.
    phases = np.exp(1j * np.radians(np.arange(360)))
    rows = np.sign((shares / phases[:, None]).real)
    return setting_of(rows[np.abs(constant + rows @ shares).argmax()])
