"""Putting the boards in their safe patterns, if the file still shows which switches are held."""

from contextlib import ExitStack

from pydantic import ConfigDict

from drivers.errors import DeviceError
from drivers.settings import Settings
from hwctl.bench.rack import Rack
from hwctl.bench.wired import make_boards_safe
from hwctl.benchfile.devices import Drivers, refuse_placeholders_in
from hwctl.benchfile.layout import keeping_holds
from hwctl.benchfile.schema import Side
from hwctl.benchfile.tables import BoardTable
from hwctl.errors import InputError
from hwctl.rescue.claims import try_to_claim
from hwctl.rescue.tables import IS_PARTIAL, Tables, every_table, reconnect_s
from hwctl.tomlfile.reading import validate

_LEFT_ALONE = "The boards were left as they are, since a held switch could have moved"
_KEYS_OF_SWITCHING = {"hold", "switch", "wiring", "outputs"}


class _Switching(Settings):
    """The part of a bench file that the safe pattern depends on."""

    model_config = ConfigDict(extra="ignore")

    board: tuple[BoardTable, ...] = ()
    tx: Side = Side()
    rx: Side = Side()


def make_switches_safe(tables: Tables, name: str) -> None:
    if IS_PARTIAL in tables:
        raise InputError(f"{name}: it is not valid TOML. {_LEFT_ALONE}")
    for heading, table in every_table(tables):
        if heading not in _Switching.model_fields and (strays := _KEYS_OF_SWITCHING & table.keys()):
            raise InputError(
                f"{name}: {min(strays)} stands outside [tx], [rx] and [[board]]. "
                f"Correct the heading above it. {_LEFT_ALONE}"
            )
    try:
        part = validate(tables, _Switching, name)
        settings = keeping_holds(part.board, (part.tx, part.rx))
        for board in settings:
            refuse_placeholders_in(board)
    except (ValueError, IndexError, DeviceError) as error:
        raise InputError(f"{error}. {_LEFT_ALONE}") from None
    boards = list(map(Drivers().board, settings))
    rack = Rack(boards, reconnect_s=reconnect_s(tables))
    rack.in_use = True
    with ExitStack() as locks, rack.claimed():
        for objection in try_to_claim([one.address for one in settings], locks):
            if objection:
                raise objection
        make_boards_safe(boards, rack)
