"""The pages of a bench file's and a campaign file's keys, from the classes that check them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Literal, NamedTuple, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from drivers.boards.settings import BoardSettings, Chip
from drivers.build import METER_TABLES
from drivers.custom import settings as custom
from drivers.instruments.generator_models import GENERATOR_MODELS
from drivers.instruments.settings import GeneratorSettings, MeterSettings, VisaSettings
from drivers.positioners import settings as positioners
from drivers.rf import settings as rf
from drivers.settings import DeviceSettings
from hwctl.benchfile import schema as bench
from hwctl.campaign.schema import Campaign, Optimize, Step
from hwctl.search import SearchSettings
from hwctl.tomlfile.model_types import parts_of, tables_of
from hwctl.user_drivers import settings as users

from .docstrings import Undescribed, declaring, description, summary
from .markdown import entry, link, listing, literal, paragraph

Table = type[BaseModel]
Sections = dict[str, Table]
"""By heading. A key is described under the first that has it, and named under later ones."""

_NOT_FOR_USERS = "hwctl fills this in"
"""How the docstring begins, for a key that is there only for the log's sake."""

_BENCH: Sections = {
    "Keys at the top": bench.BenchFile,
    "`[tx]` and `[rx]`": bench.Side,
    "Holding a switch": bench.Hold,
    "`[transmitter]`": bench.Transmitter,
    "`[limits]`": bench.LimitSettings,
    "`[run]`": SearchSettings,
    "`[simulation]`": bench.Simulation,
    "Any device": DeviceSettings,
    "`[[board]]`": BoardSettings,
    "Serial chips": Chip,
    "Any instrument": VisaSettings,
    "`[[generator]]`": GeneratorSettings,
    "Voltmeters": MeterSettings,
    "Network analysers": rf.VnaSettings,
    "NanoVNA": rf.NanoVnaSettings,
    "Spectrum analysers": rf.AnalyserSettings,
    "tinySA": rf.TinySaSettings,
    "Power sensors": rf.SensorSettings,
    "Printed readings": custom.LineMeterSettings,
    "Custom meters": custom.CustomMeterSettings,
    "A meter's commands": custom.MeterCommands,
    "Custom generators": custom.CustomGeneratorSettings,
    "A generator's commands": custom.GeneratorCommands,
    "`[positioner]`": positioners.PositionerSettings,
    "Turning by hand": positioners.ManualSettings,
    "Hamlib": positioners.RotctldSettings,
    "GRBL": positioners.GrblSettings,
    "Your own driver": users.DriverSettings,
    "Your own board": users.UserBoardSettings,
    "Your own meter": users.UserMeterSettings,
    "Your own generator": users.UserGeneratorSettings,
    "Your own positioner": users.UserPositionerSettings,
}
_FOR_ALL_OF_A_KIND = (
    "Any device",
    "Any instrument",
    "`[positioner]`",
    "Your own driver",
    "Any step",
)

_BENCH_INTRODUCTION = """
This page has every key of a bench file. [Your first bench](first-bench.md) shows how to write one.
Brackets after a key hold its default, and any choices or largest value. A table in double square
brackets is repeated for each device. The headings from [Voltmeters](#voltmeters) to
[Custom meters](#custom-meters) are the kinds of `[[meter]]`. Other pages explain
[the searches](searches.md), [the simulator's models](dry-runs.md) and [the files](files.md).
"""
_CAMPAIGN_INTRODUCTION = """
This page has every key of a campaign file, and [Campaigns](campaigns.md) shows how to use them.
Brackets after a key hold its default. A step takes no values from the bench file's `[run]` table.
"""


class _Key(NamedTuple):
    declared_by: type
    name: str


def bench_page() -> list[str]:
    _require_a_section_for_each_table(bench.BenchFile, _BENCH)
    return ["# The bench file", paragraph(_BENCH_INTRODUCTION), *_Writer().sections(_BENCH)]


def campaign_page() -> list[str]:
    any_step = declaring(Optimize, "repeats")
    sections: Sections = {"Keys at the top": Campaign, "Any step": any_step}
    sections |= {f"`{_choices(step.model_fields['kind'])[0]}`": step for step in get_args(Step)}
    _require_a_section_for_each_table(Campaign, sections)
    writer = _Writer()
    writer.refer_to(SearchSettings, link("`[run]`", "bench-file.md"))
    return ["# The campaign file", paragraph(_CAMPAIGN_INTRODUCTION), *writer.sections(sections)]


class _Writer:
    def __init__(self) -> None:
        self._places: dict[_Key, str] = {}
        """A link to where each key is described."""
        self._keys_at: dict[str, set[_Key]] = {}
        """All the keys of the table that each such link leads to."""

    def refer_to(self, table: Table, place: str) -> None:
        self._keys_at[place] = set(_identities(table))
        self._places = dict.fromkeys(_identities(table), place) | self._places

    def sections(self, sections: Sections) -> Iterator[str]:
        for heading, table in sections.items():
            yield f"## {heading}"
            yield paragraph(f"{summary(table.__doc__, heading)} {_selection(table)}")
            new = (key.name for key in _identities(table) if key not in self._places)
            yield "\n".join(_entry(table, name) for name in new)
            yield self._also(table)
            self.refer_to(table, link(heading))

    def _also(self, table: Table) -> str:
        elsewhere: dict[str, list[str]] = defaultdict(list)
        for key in _identities(table):
            if key in self._places and self._places[key] not in map(link, _FOR_ALL_OF_A_KIND):
                elsewhere[self._places[key]].append(f"`{key.name}`")
        parts = [
            f"the keys under {place}"
            if self._keys_at[place] <= set(_identities(table))
            else f"{listing(names)}, as under {place}"
            for place, names in elsewhere.items()
        ]
        return paragraph(" ".join(f"It takes {part}." for part in parts))


def _identities(table: Table) -> list[_Key]:
    return [_Key(declaring(table, name), name) for name in _keys(table)]


def _entry(table: Table, name: str) -> str:
    meaning = description(table, name)
    return entry([name], _facts(table.model_fields[name], meaning), meaning)


def _keys(table: Table) -> dict[str, FieldInfo]:
    """Without one whose only value selects the table, which `_selection` gives."""
    return {
        key: field
        for key, field in table.model_fields.items()
        if len(_choices(field)) != 1 and not description(table, key).startswith(_NOT_FOR_USERS)
    }


def _selection(table: Table) -> str:
    """What a user writes to get this kind of device."""
    models = [name for name, own in METER_TABLES.items() if own is table and name != "auto"]
    if table is GeneratorSettings:
        models = list(GENERATOR_MODELS)
    elif (field := table.model_fields.get("model")) and len(_choices(field)) == 1:
        models = [str(*_choices(field))]
    return f"Its `model` is {listing(map(literal, models), 'or')}." if models else ""


def _choices(field: FieldInfo) -> list[object]:
    literals = (part for part in parts_of(field.annotation) if get_origin(part) is Literal)
    return list(dict.fromkeys(choice for part in literals for choice in get_args(part)))


def _facts(field: FieldInfo, meaning: str) -> list[str]:
    facts = []
    default = field.get_default(call_default_factory=True)
    if field.is_required():
        facts.append("required")
    elif default not in (None, (), "", {}) and not isinstance(default, BaseModel):
        facts.append(_shown(default))
    choices = _choices(field)
    if not all(literal(one) in meaning for one in choices):
        others = listing([_shown(one) for one in choices if one != default], "or")
        facts.append(f"or {others}" if default in choices else others)
    if field.annotation is int:
        facts += [f"at most {rule.le}" for rule in field.metadata if hasattr(rule, "le")]
    return facts


def _shown(value: object) -> str:
    text = literal(value)
    return f"`{text}`" if "\\" in text or "[" in text else text


def _require_a_section_for_each_table(table: Table, sections: Sections) -> None:
    if table not in sections.values():
        raise Undescribed(f"{table.__name__} has no section. Give it one in {__name__}")
    for field in _keys(table).values():
        for inner in tables_of(field.annotation):
            _require_a_section_for_each_table(inner, sections)
