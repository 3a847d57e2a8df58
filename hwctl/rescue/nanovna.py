"""Giving a NanoVNA its sweep back after a kill. Any other VNA gets its own as RF goes off."""

from contextlib import ExitStack, closing, suppress

from drivers.build import meter_model
from drivers.errors import DeviceError
from drivers.rf.settings import NanoVnaSettings
from hwctl.benchfile.devices import Drivers
from hwctl.disk.shelf import DeviceShelf
from hwctl.errors import InputError
from hwctl.notes import note
from hwctl.rescue.claims import try_to_claim
from hwctl.rescue.tables import Tables, every_table
from hwctl.tomlfile.reading import validate


def give_sweep_back(tables: Tables) -> None:
    """It is touched only if it is owed one, and nothing here can fail the command."""
    for _, table in every_table(tables):
        if meter_model(str(table.get("model"))) == "NanoVNA":
            with suppress(InputError):
                _give_back(validate(table | {"model": "NanoVNA"}, NanoVnaSettings, "the file"))


def _give_back(settings: NanoVnaSettings) -> None:
    with ExitStack() as locks:
        if not DeviceShelf(settings.address).load() or any(try_to_claim([settings.address], locks)):
            return
        try:
            with closing(Drivers().meter(settings)) as meter:
                meter.open()
        except DeviceError as error:
            note(f"{error}. So its sweep was not put back")
