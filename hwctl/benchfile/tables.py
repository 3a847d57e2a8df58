"""The `[[board]]`, `[[generator]]` and `[[meter]]` tables, whose keys depend on what they name."""

import difflib
from typing import Annotated, Any

from pydantic import BaseModel, PlainValidator, SerializeAsAny, ValidationInfo

from drivers.boards.settings import BoardSettings
from drivers.build import METER_TABLES, AnyGeneratorSettings, AnyMeterSettings, meter_model
from drivers.custom.settings import CustomGeneratorSettings
from drivers.instruments.settings import GeneratorSettings, MeterSettings
from hwctl.user_drivers.settings import UserBoardSettings, UserGeneratorSettings, UserMeterSettings

_COMMANDS_GO_WITH_CUSTOM = 'model = "custom" and a commands table go together. Give both or none'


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
        close = difflib.get_close_matches(name[:80], METER_TABLES, 1)
        cure = f"Did you mean {close[0]}?" if close else f"Use one of {', '.join(METER_TABLES)}"
        raise ValueError(f"{name!r:.80} is not a known model. {cure}")
    table = given | {"model": model}
    if not _is_custom(table):
        table.pop("commands", None)  # old logs list it for every meter, as null
    _refuse_keys_of_other_meters(table, model)
    return METER_TABLES[model].model_validate(table)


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
    for key in sorted(table.keys() - METER_TABLES[model].model_fields.keys()):
        if owners := [name for name, one in METER_TABLES.items() if key in one.model_fields]:
            named = ["a voltmeter"] if "auto" in owners else [f'"{name}"' for name in owners]
            raise ValueError(
                f'{key} does not go with model = "{model}". It is for {", ".join(named)}. '
                "Remove it, or name the model"
            )


BoardTable = SerializeAsAny[Annotated[BoardSettings | UserBoardSettings, PlainValidator(_board)]]
GeneratorTable = SerializeAsAny[
    Annotated[AnyGeneratorSettings | UserGeneratorSettings, PlainValidator(_generator)]
]
MeterTable = SerializeAsAny[Annotated[AnyMeterSettings | UserMeterSettings, PlainValidator(_meter)]]
DeviceTable = BoardTable | GeneratorTable | MeterTable
