"""Voltmeters and scanners that speak SCPI."""

import time

from drivers.errors import Overload
from drivers.instruments import replies
from drivers.instruments.connection import NoReply
from drivers.instruments.instrument import Instrument
from drivers.instruments.meter_models import METER_MODELS, MeterModel, MeterOption
from drivers.instruments.scpi import ScpiConnection
from drivers.instruments.settings import MeterSettings, find_model

_OVERLOAD_V = 9e37
_OVERLOAD_BIT = 8
_RIGOL_RATES = "FMS"
_SERIAL_DEVICE_CLEAR = "\x03"


class ScpiMeter(Instrument[ScpiConnection]):
    _model: MeterModel

    def __init__(self, settings: MeterSettings) -> None:
        model = METER_MODELS.get(settings.model)
        # Until the model is known: every meter acts on one of CR and LF, and takes 2 stop bits.
        ending, stop_bits = (model.serial_ending, model.stop_bits) if model else ("\r\n", 2)
        super().__init__(ScpiConnection(settings, serial_ending=ending, stop_bits=stop_bits))
        self._settings = settings
        self._scanned = sorted(settings.channels)  # some scanners sort the list and some do not
        self._channel_list = f"(@{','.join(map(str, self._scanned))})"
        self._read_command = self._last_reply = ""
        self._overload_was_reported = False

    def open(self) -> None:
        connection = self._connection
        identity = self._connect()
        connection.check_serial(identity, self.identity)
        if connection.identify() != identity:
            raise connection.fault("it gave two different answers to *IDN?. Check its cable")
        self._model = model = self._model_of(identity["model"])
        connection.serial_ending = model.serial_ending
        connection.joins_commands = model.joins_commands
        self.identity = identity | self._configure(model)

    def _connect(self) -> dict[str, str]:
        connection = self._connection
        connection.connect()
        try:
            return connection.identify()
        except NoReply:
            if not connection.is_serial:
                raise
        connection.connect()
        connection.write(_SERIAL_DEVICE_CLEAR)  # ends a wait for a trigger, or a long scan
        return connection.identify()

    def _model_of(self, reported: str) -> MeterModel:
        key = find_model(reported, METER_MODELS)
        if key is None:
            raise self._connection.fault(
                f"{reported} is not a known voltmeter. An analyser or a sensor needs its model "
                'named, and any other meter needs model = "custom" with its commands'
            )
        if self._settings.model not in ("auto", key):
            raise self._connection.wrong_model(reported)
        if misfit := self._settings.misfit(key):
            raise self._connection.fault(misfit)
        return METER_MODELS[key]

    def _configure(self, model: MeterModel) -> dict[str, str]:
        values = self._values(model)
        if self._connection.is_serial:
            for command in model.serial_setup:
                self._connection.write(command)
        self._select_language(model)
        self._connection.carry_out(["*RST", "*CLS"])
        self._select_language(model)  # a reset may bring another back
        channel_setup, by_channel = self._channel_setup(model)
        for command in (*model.setup, *channel_setup):
            self._connection.carry_out(
                [command.format(**values)]
            )  # paces a meter with no handshake
        read_back = {one.header: self._set(one, values, by_channel) for one in model.options}
        if errors := self._connection.errors():
            raise self._connection.fault(
                f"it refused its set-up: {'; '.join(errors)}. Check channels"
            )
        self._check_status()
        read = model.scan_read if self._scanned and model.scan_read else model.read
        self._read_command = read.format(**values)
        return read_back

    def _channel_setup(self, model: MeterModel) -> tuple[tuple[str, ...], bool]:
        """The commands, and whether the options must then name the channels."""
        if not self._scanned:
            return (), False
        if len(self._scanned) == 1 and model.close_one:
            # Options that name a channel serve scans, and not a channel that is simply closed.
            return model.close_one, False
        return model.scan, True

    def _select_language(self, model: MeterModel) -> None:
        if model.language is None:
            return
        query, wanted = model.language
        if not query.startswith("*"):  # *LANG takes effect only at the next boot
            self._connection.write(f"{query.removesuffix('?')} {wanted}")
        if (active := self._connection.query(query)) != wanted:
            raise self._connection.fault(
                f"its command set is {active}. Choose {wanted}, and restart it"
            )

    def _values(self, model: MeterModel) -> dict[str, object]:
        settings = self._settings
        range_v = model.range_for(settings.range_v)
        high_z = settings.high_impedance and range_v <= model.max_high_z_range_v
        return {
            "range": range_v,
            "range_index": model.ranges_v.index(range_v),
            "nplc": settings.nplc,
            "rate": dict(zip(model.nplcs, _RIGOL_RATES, strict=False)).get(settings.nplc),
            "autozero": int(settings.autozero),
            "high_z": model.high_z_words[high_z],
            "list": self._channel_list,
            "count": settings.n_readings,
        }

    def _set(self, option: MeterOption, values: dict[str, object], by_channel: bool) -> str:
        value = option.value.format(**values)
        command, query = f"{option.header} {value}", f"{option.header}?"
        if by_channel and option.per_channel:
            command += f",{self._channel_list}"
            query += f" {self._channel_list}"
        self._connection.write(command)
        reply = self._connection.query(query)
        if not all(replies.reads_back(value, answer) for answer in reply.split(",")):
            raise self._connection.fault(
                f"{option.header} was set to {value} but reads back {reply:.60}. Check model"
            )
        return value

    def tune(self, frequency_hz: float) -> None:
        """A rectifier hears every frequency alike."""

    def read(self) -> list[float]:
        settings = self._settings
        self._connection.expect_silence()
        if self._model.repeats_conversions:
            time.sleep(2 * settings.nplc / settings.mains_hz)  # the one under way, and a new one
        self._last_reply = reply = self._connection.query(
            self._read_command, settings.longest_reading_s
        )
        volts = replies.numbers(reply, "V", "VDC")
        if volts is None or len(volts) != settings.n_readings:
            raise self._connection.fault(
                f"expected {settings.n_readings} numbers, got {reply!r:.80}. Check channels"
            )
        if max(map(abs, volts)) >= _OVERLOAD_V:
            self._overload_was_reported = True
            raise Overload(self.name, "a reading was over range. Raise range_v or lower the power")
        return settings.in_listed_order(volts)

    def confirm(self) -> None:
        refetch = self._model.refetch if self._connection.is_serial else None
        if refetch and self._connection.query(refetch) != self._last_reply:
            raise self._connection.fault(
                "one reading came over the line in two versions. Check its cable"
            )
        self._check_status()
        self._connection.expect_silence()

    def _check_status(self) -> None:
        healthy = [0, _OVERLOAD_BIT] if self._overload_was_reported else [0]
        self._overload_was_reported = False
        self._connection.check_status(self._connection.query("*ESR?"), healthy)
