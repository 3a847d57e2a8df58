"""What may never go on a bench, and what may never come back from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from drivers.errors import Overload
from drivers.units import db, dbm
from hwctl.arrays import Phasors, Reals
from hwctl.bench.power_balance import AmplifierWarning, impossibility, more_than_was_sent
from hwctl.errors import LimitError
from hwctl.frequency import in_words
from hwctl.reading import Reading, measured_rf_w
from hwctl.setting import Carrier, Setting, norm_refusal
from hwctl.space import SearchSpace

_SLACK_DB = 1e-6
_LOWER_THE_POWER = "Lower power_dbm, and start a new run"


@dataclass(frozen=True, eq=False)
class Limits:
    """A bench file's `[limits]` and held switches. None is no limit."""

    space: SearchSpace
    """All that the bench can be set to, which leaves out any move of a held switch."""
    max_total_dbm: float | None = None
    max_channel_dbm: float | None = None
    max_rectifier_v: float | None = None
    max_received_dbm: float | None = None
    full_scales_v: Mapping[str, float] = field(default_factory=dict)
    """Where each voltmeter overloads."""
    _amplifier_warning: AmplifierWarning = field(default_factory=AmplifierWarning, init=False)

    def refusal(self, setting: Setting) -> str | None:
        """Why this setting may not go on the bench, if it may not."""
        problem = self.space.refusal(setting)
        if problem is None and setting.carrier:
            return self._power_refusal(setting.carrier, setting.weights)
        return problem

    def carrier_refusal(self, carrier: Carrier, unavoidable_weights: Phasors) -> str | None:
        """Why no search may use this carrier, if none may."""
        most_dbm = self.max_total_dbm
        if most_dbm is not None and carrier.power_dbm > most_dbm:
            return f"power_dbm = {carrier.power_dbm:g} is past limits.max_total_dbm = {most_dbm:g}"
        if norm_refusal(unavoidable_weights):
            return (
                f"even at transmitter.min_channel_dbm the generators would pass power_dbm = "
                f"{carrier.power_dbm:g}, which acts as their limit"
            )
        return self._power_refusal(carrier, unavoidable_weights)

    def _power_refusal(self, carrier: Carrier, weights: Phasors) -> str | None:
        shares = [abs(weight) ** 2 for weight in weights.tolist()]
        for key, share, most_dbm in (
            ("max_total_dbm", sum(shares), self.max_total_dbm),
            ("max_channel_dbm", max(shares), self.max_channel_dbm),
        ):
            if most_dbm is not None and share > 0:
                level_dbm = carrier.power_dbm + db(share)
                if level_dbm > most_dbm + _SLACK_DB:
                    return f"{level_dbm:.2f} dBm is past limits.{key} = {most_dbm:g}"
        return None

    def check(self, reading: Reading) -> None:
        """Raise LimitError for a reading that must end the run."""
        self.check_receivers(reading)
        if not more_than_was_sent(reading):
            return
        if problem := impossibility(reading):
            raise LimitError(
                f"{problem}. Check that the meters read {reading.quantity}, that load_ohm is "
                "right, and that level_offset_db or power_dbm counts any amplifier. In a dry run, "
                "raise simulation.path_loss_db"
            )
        self._amplifier_warning.see(reading)

    def check_receivers(self, reading: Reading) -> None:
        """Raise LimitError if a receiver got more than it may."""
        self._check_rf(reading)
        if reading.quantity == "volts":
            self._check_rectifiers(reading)

    def _check_rectifiers(self, reading: Reading) -> None:
        if self.max_rectifier_v is None:
            return
        volts = reading.traces["volts"].real
        highest_v = max(volts.ravel().tolist(), key=abs)
        if abs(highest_v) > self.max_rectifier_v:
            raise LimitError(
                f"rectifier {_where_highest(abs(volts), reading)} gave {highest_v:.4g} V, past "
                f"limits.max_rectifier_v = {self.max_rectifier_v:g}. {_LOWER_THE_POWER}",
                reached_v=abs(highest_v),
            )

    def _check_rf(self, reading: Reading) -> None:
        if self.max_received_dbm is None or (powers_w := measured_rf_w(reading)) is None:
            return
        highest_dbm = dbm(float(powers_w.max()))
        if highest_dbm > self.max_received_dbm:
            raise LimitError(
                f"receiver {_where_highest(powers_w, reading)} got {highest_dbm:.2f} dBm, past "
                f"limits.max_received_dbm = {self.max_received_dbm:g}. {_LOWER_THE_POWER}",
                reached_dbm=highest_dbm,
            )

    def check_overload(self, overload: Overload) -> None:
        """An overloaded meter cannot show that the limit holds, so it trips."""
        meter = overload.device
        if meter not in self.full_scales_v:
            raise LimitError(
                f"{overload}. The run has stopped, since too much RF can damage an instrument",
                overloaded_meter=meter,
            )
        if self.max_rectifier_v is None:
            return
        full_scale_v = self.full_scales_v[meter]
        if full_scale_v >= self.max_rectifier_v:
            verdict, cure = "is", _LOWER_THE_POWER
        else:
            verdict, cure = "may be", "Raise range_v to cover the limit, or lower power_dbm"
        raise LimitError(
            f"{meter}: a reading was over its range of {full_scale_v:g} V, so a rectifier "
            f"{verdict} past limits.max_rectifier_v = {self.max_rectifier_v:g}. {cure}",
            overloaded_at_v=full_scale_v,
            overloaded_meter=meter,
        )


def _where_highest(sizes: Reals, reading: Reading) -> str:
    """The number of the receiver, and the frequency if there are several."""
    row, column = divmod(int(sizes.argmax()), sizes.shape[1])
    if sizes.shape[1] == 1:
        return str(row + 1)
    return f"{row + 1}, at {in_words(reading.frequencies_hz[column])},"
