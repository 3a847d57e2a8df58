"""Voltmeters and scanners."""

import math
import re
import time

from drivers.errors import Overload
from drivers.instruments.link import ScpiLink
from drivers.instruments.models import METER_MODELS, MeterModel, Option
from drivers.instruments.settings import MeterSettings, find_model

_OVERLOAD_V = 9e37
_RELAY_S = 0.05  # ample for one channel of any scanner
_NUMBER = re.compile(r" *[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)? *(V|VDC)? *")
_RIGOL_RATES = "FMS"


class ScpiMeter:
    def __init__(self, settings: MeterSettings) -> None:
        self.name = settings.name
        self.identity: dict[str, str] = {}
        self._settings = settings
        self._model = METER_MODELS.get(settings.model)
        if self._model and settings.is_serial:
            self._link = ScpiLink(settings, self._model.serial_ending, self._model.stop_bits)
        else:
            # Until the model is known: every meter acts on one of CR and LF, and takes 2 stop bits.
            ending = "\r\n" if settings.is_serial else "\n"
            self._link = ScpiLink(settings, ending, 1 if settings.commands else 2)
        # Some scanners sort the list and some do not, so it is sent sorted.
        self._scanned = sorted(settings.channels)
        self._order = [self._scanned.index(channel) for channel in settings.channels] or [0]
        self._list = f"(@{','.join(map(str, self._scanned))})"
        self._read_command = ""

    @property
    def exchanges(self) -> int:
        return self._link.exchanges

    def open(self) -> None:
        self._link.connect()
        if commands := self._settings.commands:
            self.identity = {"model": "custom", "serial": self._settings.serial_number or ""}
            for command in commands.setup:
                self._link.write(command)
            self._read_command = commands.read
            # Let a late reply arrive and be dropped: there is no query to get back in step with.
            if self._settings.is_serial:
                time.sleep(self._settings.timeout_s)
                self._link.connect()
            return
        identity = self._link.identify(self._settings.serial_number or self.identity.get("serial"))
        if self._link.identify(None) != identity:
            raise self._link.fault("it gave two different answers to *IDN?")
        self._model = model = self._model_of(identity["model"])
        if self._settings.is_serial:
            self._link.write_termination = model.serial_ending
        self.identity = identity | self._configure(model)

    recover = open

    def _model_of(self, reported: str) -> MeterModel:
        key = find_model(reported, METER_MODELS)
        if key is None:
            problem = f'{reported} is not a known meter. Use model = "custom" with its commands'
        elif self._settings.model not in ("auto", key):
            problem = f"it is a {reported}, not a {self._settings.model}. Check resource and model"
        elif not (problem := self._settings.misfit(key) or ""):
            return METER_MODELS[key]
        raise self._link.fault(problem)

    def _configure(self, model: MeterModel) -> dict[str, str]:
        values = self._values(model)
        for command in model.serial_setup if self._settings.is_serial else ():
            self._link.write(command)
        if model.language:
            self._select_language(*model.language)
        scan = model.scan_one if len(self._scanned) == 1 and model.scan_one else model.scan
        for command in ("*RST;*CLS", *model.setup, *(scan if self._scanned else ())):
            # A query after each paces a meter that has no working handshake.
            self._link.query(command.format(**values) + ";*OPC?")
        read_back = {option.header: self._set(option, values) for option in model.options}
        if errors := self._link.errors():
            raise self._link.fault(f"it refused its set-up: {'; '.join(errors)}. Check channels")
        self._check_status()
        read = model.scan_read if self._scanned and model.scan_read else model.read
        self._read_command = read.format(**values)
        return read_back

    def _select_language(self, query: str, wanted: str) -> None:
        if not query.startswith("*"):  # *LANG takes effect only at the next boot
            self._link.write(f"{query.removesuffix('?')} {wanted}")
        if (active := self._link.query(query)) != wanted:
            raise self._link.fault(f"its command set is {active}. Choose {wanted}, and restart it")

    def _values(self, model: MeterModel) -> dict[str, object]:
        settings = self._settings
        range_v = min(one for one in model.ranges_v if one >= settings.range_v)
        high_z = settings.high_impedance and range_v <= model.max_high_z_range_v
        return {
            "range": range_v,
            "range_index": model.ranges_v.index(range_v),
            "nplc": settings.nplc,
            "rate": dict(zip(model.nplcs, _RIGOL_RATES, strict=False)).get(settings.nplc),
            "autozero": int(settings.autozero),
            "high_z": model.high_z_words[high_z],
            "list": self._list,
            "count": settings.n_readings,
        }

    def _set(self, option: Option, values: dict[str, object]) -> str:
        value = option.value.format(**values)
        listed = bool(self._scanned and option.per_channel)
        self._link.write(f"{option.header} {value}" + (f",{self._list}" if listed else ""))
        reply = self._link.query(f"{option.header}?" + (f" {self._list}" if listed else ""))
        if not all(_same(value, answer) for answer in reply.split(",")):
            raise self._link.fault(f"{option.header} was set to {value} but reads back {reply}")
        return value

    def read_volts(self) -> list[float]:
        settings, model = self._settings, self._model
        if model and model.repeats_conversions:
            time.sleep(2 * settings.nplc / settings.mains_hz)  # the one under way, and a new one
        working_s = settings.integration_s + _RELAY_S * len(self._scanned)
        reply = self._link.query(self._read_command, working_s)
        if model:
            refetch = model.refetch if settings.is_serial else None
            if refetch and self._link.query(refetch) != reply:
                raise self._link.fault("one reading came over the line in two versions")
            self._check_status()
        volts = self._parse(reply)
        return [volts[at] for at in self._order]

    def _check_status(self) -> None:
        """The event register shows a power cycle, which loses the set-up, and a garbled command."""
        status = self._link.query("*ESR?")
        if status not in ("0", "+0"):
            raise self._link.fault(
                f"it restarted, overloaded or met an error (*ESR? gave {status:.40})"
            )

    def _parse(self, reply: str) -> list[float]:
        fields = reply.split(",")
        if len(fields) != len(self._order) or not all(map(_NUMBER.fullmatch, fields)):
            raise self._link.fault(f"expected {len(self._order)} numbers, got {reply!r:.80}")
        volts = [float(field.rstrip(" VDC")) for field in fields]
        if max(map(abs, volts)) >= _OVERLOAD_V:
            raise Overload(self.name, "a reading was over range. Raise range_v or lower the power")
        return volts

    def close(self) -> None:
        self._link.close()


def _same(sent: str, answer: str) -> bool:
    try:
        return math.isclose(float(sent), float(answer), rel_tol=1e-4)
    except ValueError:
        return answer.strip().upper().startswith(sent)  # "F" may come back as "FAST"
