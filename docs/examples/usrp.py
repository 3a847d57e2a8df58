"""The channels of one USRP as hwctl's phase-coherent generators. bench-sdr.toml shows its tables.

THIS HAS ONLY BEEN RUN AGAINST A STAND-IN FOR UHD, NEVER ON A RADIO. Check each connector with a
power meter before you trust hwctl's limits.

The weights go in the samples. Gain and frequency are left alone, since changing either moves the
phase. RF stops when the program ends, so `hwctl set` cannot leave it on.

UHD's Python module must be built for NumPy 2, which hwctl needs. That of Debian 12, python3-uhd,
is built for NumPy 1 and will not load. Install conda-forge's `uhd` and hwctl into one conda
environment, or build UHD with -DENABLE_PYTHON_API=ON while hwctl's environment is active.
"""

import cmath
import math
import threading
import time

import numpy as np
import uhd

BLOCK_SAMPLES = 2000
LO_OFFSET_HZ = 2e6  # moves the oscillator's leakage away from the tone
TUNING_SLACK_HZ = 10
GAIN_SLACK_DB = 0.5
REPORT_S = 0.005  # for the radio's word of an underrun to arrive


class Usrp:
    def __init__(
        self, address, gain_db, full_scale_dbm, channels=(0, 1), rate_hz=1e6, queued_s=0.1
    ):
        """`full_scale_dbm` is what a sample of size 1 gives at a connector. `queued_s` must cover
        the samples that wait between this program and the radio."""
        if not address:
            raise TypeError("address is empty, which would take any radio on the network")
        self.radio = uhd.usrp.MultiUSRP(address)
        self.channels, self.full_scale_dbm, self.queued_s = list(channels), full_scale_dbm, queued_s
        for channel in self.channels:
            self.radio.set_tx_rate(rate_hz, channel)
            self.radio.set_tx_gain(gain_db, channel)
            if abs((actual_db := self.radio.get_tx_gain(channel)) - gain_db) > GAIN_SLACK_DB:
                raise TypeError(f"gain_db is out of this radio's range: it took {actual_db} dB")
        arguments = uhd.usrp.StreamArgs("fc32", "sc16")
        arguments.channels = self.channels
        self.streamer = self.radio.get_tx_stream(arguments)
        self.weights = np.zeros((len(self.channels), 1), np.complex64)
        self.frequency_hz = self.sender = self.gap = None

    def radiate(self, frequency_hz, power_dbm, phase_deg, channel=0):
        if power_dbm > self.full_scale_dbm:
            raise ValueError(f"{power_dbm} dBm is above full_scale_dbm")
        if frequency_hz != self.frequency_hz:
            self._tune(frequency_hz)
        size = 10 ** ((power_dbm - self.full_scale_dbm) / 20)
        self._weigh(channel, cmath.rect(size, math.radians(phase_deg)))

    def rf_off(self, channel=0):
        self._weigh(channel, 0)

    def check(self):
        if self.weights.any() and not self.sender.is_alive():
            raise OSError("the stream has stopped")
        event = uhd.types.TXAsyncMetadata()
        while not self.gap and self.streamer.recv_async_msg(event, REPORT_S):
            if event.event_code != uhd.types.TXMetadataEventCode.burst_ack:
                self.gap = event.event_code
        # The channels may be out of step after a gap, so it counts until the stream starts anew.
        if self.gap and self.weights.any():
            raise OSError(f"the stream had a gap ({self.gap}). Lower rate_hz")

    def close(self):
        for channel in self.channels:
            self.rf_off(channel)

    def _tune(self, frequency_hz):
        """All channels at one instant, so that their oscillators start in step."""
        self.frequency_hz = None
        self.radio.set_command_time(self._soon())
        for channel in self.channels:
            self.radio.set_tx_freq(uhd.types.TuneRequest(frequency_hz, LO_OFFSET_HZ), channel)
        self.radio.clear_command_time()
        time.sleep(2 * self.queued_s)
        for actual_hz in map(self.radio.get_tx_freq, self.channels):
            if abs(actual_hz - frequency_hz) > TUNING_SLACK_HZ:  # UHD clips it without an error
                raise ValueError(f"it cannot reach {frequency_hz:g} Hz, and took {actual_hz:g} Hz")
        if not all(self.radio.get_tx_sensor("lo_locked", one).to_bool() for one in self.channels):
            raise OSError(f"it did not lock at {frequency_hz} Hz")
        self.frequency_hz = frequency_hz

    def _weigh(self, channel, weight):
        """Returns only when the new weight is on the air."""
        weights = self.weights.copy()
        weights[self.channels.index(channel)] = weight
        self.weights = weights
        is_streaming = self.sender is not None and self.sender.is_alive()
        if weights.any() and not is_streaming:
            self._forget_gaps()
            self.sender = threading.Thread(target=self._stream, daemon=True)
            self.sender.start()
            time.sleep(self.queued_s)  # until its first sample is due
        elif is_streaming and not weights.any():
            self.sender.join()
        if is_streaming or weights.any():
            time.sleep(self.queued_s)

    def _forget_gaps(self):
        while self.streamer.recv_async_msg(uhd.types.TXAsyncMetadata(), 0.0):
            pass
        self.gap = None

    def _stream(self):
        metadata = uhd.types.TXMetadata()
        metadata.has_time_spec, metadata.time_spec = True, self._soon()
        while (weights := self.weights).any():
            block = np.repeat(weights, BLOCK_SAMPLES, axis=1)
            if self.streamer.send(block, metadata, 1.0) < BLOCK_SAMPLES:
                self.gap = "the radio did not take its samples"
            metadata.has_time_spec = False
        metadata.end_of_burst = True
        self.streamer.send(np.zeros_like(weights), metadata, 1.0)

    def _soon(self):
        return uhd.types.TimeSpec(self.radio.get_time_now().get_real_secs() + self.queued_s)
