"""The two channels of an AD9361 as hwctl's phase-coherent generators, through pyadi-iio.

THIS HAS ONLY BEEN RUN AGAINST A STAND-IN FOR PYADI-IIO, NEVER ON A RADIO. Check each connector with
a power meter before you trust hwctl's limits.

    [[generator]]
    name = "radio A"
    driver = "adi_radio.py:Ad936x"
    options = { address = "ip:<address>", gain_db = -10, full_scale_dbm = -3 }
    channel = 0

It uses the radio's own tone generators, which go on when the program dies: run `hwctl safe`.
"""

import adi

TONE_OFFSET_HZ = 1_000_000  # keeps the oscillator's leakage away from the tone
MUTED_DB = -89.75
GENERATORS_A_CHANNEL = 4  # two tones on I, and then two on Q


class Ad936x:
    def __init__(self, address, gain_db, full_scale_dbm):
        """`full_scale_dbm` is what a tone of scale 1 gives at a connector, at this gain."""
        if not address:
            raise TypeError("address is empty, which would take any radio on the network")
        self.radio = adi.ad9361(uri=address)
        self.gain_db, self.full_scale_dbm = gain_db, full_scale_dbm
        self.scales = [0.0] * (2 * GENERATORS_A_CHANNEL)
        self.phases = [0] * len(self.scales)
        self.radio.dds_scales = self.scales
        self.radio.dds_frequencies = [TONE_OFFSET_HZ] * len(self.scales)
        self.radio.dds_enabled = [1] * len(self.scales)
        self.frequency_hz = None

    def radiate(self, frequency_hz, power_dbm, phase_deg, channel=0):
        if power_dbm > self.full_scale_dbm:
            raise ValueError(f"{power_dbm} dBm is above full_scale_dbm")
        if frequency_hz != self.frequency_hz:
            self.radio.tx_lo = round(frequency_hz) - TONE_OFFSET_HZ
            self.frequency_hz = frequency_hz
        # Its `dds_single_tone` would silence the other channel, so the lists are written whole.
        i, q = GENERATORS_A_CHANNEL * channel, GENERATORS_A_CHANNEL * channel + 2
        self.phases[i] = round(1000 * (phase_deg + 90)) % 360_000
        self.phases[q] = round(1000 * phase_deg) % 360_000
        self.radio.dds_phases = self.phases
        self._scale(channel, 10 ** ((power_dbm - self.full_scale_dbm) / 20), self.gain_db)

    def rf_off(self, channel=0):
        self._scale(channel, 0.0, MUTED_DB)

    def _scale(self, channel, scale, gain_db):
        i = GENERATORS_A_CHANNEL * channel
        self.scales[i] = self.scales[i + 2] = scale
        self.radio.dds_scales = self.scales
        setattr(self.radio, f"tx_hardwaregain_chan{channel}", gain_db)
