"""The tables of devices, whose keys depend on what they name."""

from typing import Annotated, Any

from pydantic import BaseModel, PlainValidator, SerializeAsAny, ValidationInfo

from drivers.boards.settings import BoardSettings
from drivers.build import METER_TABLES, AnyGeneratorSettings, AnyMeterSettings, meter_model
from drivers.custom.settings import CustomGeneratorSettings
from drivers.instruments.settings import GeneratorSettings, MeterSettings
from drivers.positioners.settings import GrblSettings, ManualSettings, RotctldSettings
from hwctl.user_drivers.settings import (
    UserBoardSettings,
    UserGeneratorSettings,
    UserMeterSettings,
    UserPositionerSettings,
)

USUAL_RECONNECT_S = 10.0
_COMMANDS_GO_WITH_CUSTOM = 'model = "custom" and a commands table go together. Give both or none'
_POSITIONER_TABLES: dict[str, type[BaseModel]] = {
    "rotctld": RotctldSettings,
    "grbl": GrblSettings,
    "manual": ManualSettings,
}


def _board(given: Any, info: ValidationInfo) -> BaseModel:
    if _names_a_driver(given):
        return UserBoardSettings.model_validate(given, context=info.context)
    return BoardSettings.model_validate(given)


def _generator(given: Any, info: ValidationInfo) -> BaseModel:
    if _names_a_driver(given):
        return UserGeneratorSettings.model_validate(given, context=info.context)
    if _is_custom(given):
        return CustomGeneratorSettings.model_validate(given)
    return GeneratorSettings.model_validate(given)


def _meter(given: Any, info: ValidationInfo) -> BaseModel:
    if _names_a_driver(given):
        return UserMeterSettings.model_validate(given, context=info.context)
    if not isinstance(given, dict):
        return MeterSettings.model_validate(given)
    name = str(given.get("model", "auto"))
    model = meter_model(name)
    if model is None:
        raise ValueError(
            f"{name!r:.80} is not a known model. Use one of {', '.join(METER_TABLES)}. Any other "
            'instrument needs "custom" with its commands, or a driver of your own'
        )
    table = given | {"model": model}
    if not _is_custom(table):
        table.pop("commands", None)  # old logs list it for every meter, as null
    _refuse_keys_of_other_meters(table, model)
    return METER_TABLES[model].model_validate(table)


def _positioner(given: Any, info: ValidationInfo) -> BaseModel:
    if _names_a_driver(given):
        return UserPositionerSettings.model_validate(given, context=info.context)
    if not isinstance(given, dict):
        raise ValueError("a bench has one. Write its heading as [positioner], in single brackets")
    model = str(given.get("model"))
    if model not in _POSITIONER_TABLES:
        raise ValueError(
            'give model = "rotctld", "grbl" or "manual", which is by hand. Any other positioner '
            "needs a driver of your own"
        )
    table = _POSITIONER_TABLES[model]
    keys_of_others = GrblSettings.model_fields.keys() - table.model_fields.keys()
    if strays := sorted(given.keys() & keys_of_others):
        raise ValueError(f'model = "{model}" has no use for {", ".join(strays)}. Leave that out')
    return table.model_validate(given)


def _names_a_driver(given: Any) -> bool:
    if not isinstance(given, dict) or "driver" not in given:
        return False
    for key in ("model", "port", "resource"):
        if key in given:
            raise ValueError(
                f"it has a driver, so {key} means nothing. Put what that needs in options"
            )
    return True


def _is_custom(given: Any) -> bool:
    if not isinstance(given, dict):
        return False
    is_custom = str(given.get("model")).lower() == "custom"
    if is_custom != (given.get("commands") is not None):
        raise ValueError(_COMMANDS_GO_WITH_CUSTOM)
    return is_custom


def _refuse_keys_of_other_meters(table: dict[str, Any], model: str) -> None:
    strays = [key for key in table if key not in METER_TABLES[model].model_fields and _owners(key)]
    if not strays:
        return
    problem = f'model = "{model}" has no use for {", ".join(strays)}'
    if model == "auto":
        owners = ", ".join(f'"{name}"' for name in _owners(strays[0]))
        raise ValueError(f"{problem}, since it means a voltmeter. Name the model: {owners}")
    raise ValueError(f"{problem}. Remove {'it' if len(strays) == 1 else 'them'}")


def _owners(key: str) -> list[str]:
    return [model for model, table in METER_TABLES.items() if key in table.model_fields]


BoardTable = SerializeAsAny[Annotated[BoardSettings | UserBoardSettings, PlainValidator(_board)]]
GeneratorTable = SerializeAsAny[
    Annotated[AnyGeneratorSettings | UserGeneratorSettings, PlainValidator(_generator)]
]
MeterTable = SerializeAsAny[Annotated[AnyMeterSettings | UserMeterSettings, PlainValidator(_meter)]]
MotorTable = RotctldSettings | GrblSettings | UserPositionerSettings
PositionerTable = SerializeAsAny[
    Annotated[MotorTable | ManualSettings, PlainValidator(_positioner)]
]
DeviceTable = BoardTable | GeneratorTable | MeterTable | MotorTable
