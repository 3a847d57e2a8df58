import numpy as np
import pytest

from hwctl.arrays import complex_normal
from sim.physics.grids import load_grid


class Vna:
    """Part of a wire grid behind a cable, by the plain circuit equations.

    `spoil(s21, s11, count)` returns what the analyser shows in their place.
    """

    n_tx = n_rx = 1
    quantity = ("s21", "s11")

    def __init__(self, switches=8, noise=5e-4, *, room=0, stuck=(), spoil=None, band_hz=None):
        grid, rng = load_grid("over-ground"), np.random.default_rng(7)
        ports = np.r_[0, 1 + np.arange(39)[:switches]]
        # The other switches are shorted for good.
        admittance = np.linalg.inv(grid.z_ohm)
        self.z_ohm = np.linalg.inv(admittance[np.ix_(ports, ports)])
        self.closed_ohm = (4 + 10j) * (1 + 0.15 * rng.standard_normal(switches))
        self.open_ohm = -1300j * (1 + 0.15 * rng.standard_normal(switches))
        self.rng = np.random.default_rng(room)
        self.e_oc = grid.e_oc @ admittance[:, ports] @ self.z_ohm
        self.channel = 1e-3 * complex_normal(self.rng, (len(grid.e_oc),)) @ self.e_oc
        self.n_switches, self.noise, self.stuck, self.spoil = (0, switches), noise, stuck, spoil
        self.count = self.made_safe = 0
        if band_hz:
            self.frequencies_hz = band_hz

    def truth(self, coder, frequency_hz=2.4e9):
        coder = np.array(coder)
        coder[list(self.stuck)] = 0
        ratio = frequency_hz / 2.4e9
        loads_ohm = np.r_[50, np.where(coder, self.open_ohm / ratio, self.closed_ohm)]
        z_ohm = self.z_ohm.real + 1j * ratio * self.z_ohm.imag
        currents = np.linalg.inv(z_ohm + np.diag(loads_ohm))[0]
        return self.channel @ currents, 0.95j * (1 - 100 * currents[0])

    def measure(self, tx_coders, rx_coders, weights):
        self.count += 1
        band_hz = getattr(self, "frequencies_hz", [2.4e9])
        s21, s11 = np.transpose([self.truth(rx_coders[0], one) for one in band_hz])
        if self.spoil:
            s21, s11 = self.spoil(s21, s11, self.count)
        noise = self.noise * complex_normal(self.rng, (2, len(band_hz)))
        s21, s11 = (s21 + 0.02 * noise[0])[None], (s11 + noise[1])[None]
        return s21 * weights[0] if self.quantity == "s21" else (s21, s11)

    def make_safe(self):
        self.made_safe += 1

    def error_of(self, antenna, frequency_hz=None):
        coders = np.random.default_rng(1).integers(0, 2, (100, self.n_switches[1]))
        truth = [self.truth(coder, frequency_hz or 2.4e9)[1] for coder in coders]
        z_ohm = antenna.input_impedance_ohm(coders, frequency_hz)
        return np.median(np.abs((z_ohm - 50) / (z_ohm + 50) - truth))


@pytest.fixture
def vna():
    return Vna
