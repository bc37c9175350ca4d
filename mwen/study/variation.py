"""`--vary KEY=A,B`: the values that one key of a case's files is to take.

A varied `file` is looked for beside its party's TOML file, like any other.
"""

import json
import tomllib
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, get_origin

from coordinator.job.config import CoordinatorFile
from energy_agent.case.schema import EnergyCase
from mwen_common.casefile.profile import Profile
from mwen_common.casefile.schema import Section
from mwen_common.casefile.validation_errors import types_in
from mwen_common.errors import InputError
from mwen_common.series.settings import Settings
from water_agent.case.network import NetworkKeys
from water_agent.case.schema import WaterCase
from water_agent.kinds import schema_of

Table = dict[str, Any]

SCHEMAS: dict[str, type[Section]] = {
    "coordinator": CoordinatorFile,
    "energy": EnergyCase,
    "water": WaterCase,
}


class _Series(Settings, Profile):
    """All the keys that a series' table may have."""

    offset: object = None
    actual: object = None
    error: object = None


@dataclass(frozen=True)
class Variation:
    key: str
    values: tuple[object, ...]

    @staticmethod
    def parse(text: str) -> "Variation":
        """Each value is TOML, or else a text such as `2 MWh`."""
        key, _, listed = (part.strip() for part in text.partition("="))
        values = _toml(f"[{listed}]")
        if not isinstance(values, list):
            values = [_toml(part.strip()) for part in listed.split(",")]
        if not (key and values) or "" in values:
            raise InputError(
                f"--vary {text}: write a key and its values, as in tank.capacity=30,60"
            )
        return Variation(key, tuple(values))

    @property
    def place(self) -> tuple[str | None, list[str]]:
        """The party, if that is given or implied, and the path within its file."""
        path = self.key.split(".")
        party = path.pop(0) if path[0] in SCHEMAS and len(path) > 1 else None
        return "coordinator" if path[0] == "contract" else party, path

    def apply(self, tables: dict[str, Table], value: object) -> None:
        """To a case's three files, by party. Raises InputError."""
        party, path = self.place
        try:
            schemas = SCHEMAS | {"water": schema_of(tables["water"])}
            keys = [key for each in schemas.values() for key in each.model_fields]
            _require_known(path[0], keys)
            owners = [name for name, each in schemas.items() if path[0] in each.model_fields]
            for owner in [party] if party else owners:
                _assign(tables[owner], schemas[owner], path, value)
        except ValueError as error:
            raise InputError(f"--vary {self.key}: {error}") from None


def label_of(value: object) -> str:
    return json.dumps(value, default=str) if isinstance(value, list | dict | bool) else str(value)


def _toml(text: str) -> object:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        return text


def _assign(table: object, schema: type[Section], path: list[str], value: object) -> None:
    key, *rest = path
    if not isinstance(table, dict):
        raise ValueError(f"the file has no table to hold {key}; vary the whole value")
    _require_known(key, list(schema.model_fields))
    if not rest:
        table[key] = value
        return
    annotation = schema.model_fields[key].annotation
    inner = next((t for t in types_in(annotation) if _is_section(t)), _Series)
    if get_origin(annotation) is tuple:
        entry, rest = _unit(key, table.get(key, []), rest)
    elif get_origin(annotation) is dict and inner is _Series:  # a series' `where`
        table.setdefault(key, {})[".".join(rest)] = value
        return
    elif schema is NetworkKeys and len(rest) > 1:  # an id of the EPANET file needs no table yet
        entry, rest = table.setdefault(key, {}).setdefault(".".join(rest[:-1]), {}), rest[-1:]
    elif get_origin(annotation) is dict:
        entry, rest = _unit(key, table.get(key, {}), rest)
    else:
        entry = table.setdefault(key, {})
    _assign(entry, inner, rest, value)  # type: ignore[arg-type]


def _unit(kind: str, units: Any, path: list[str]) -> tuple[object, list[str]]:
    """The unit that the path names, which need not name an only one, and the rest of the path."""
    if isinstance(units, list):
        units = {unit.get("name", kind): unit for unit in units if isinstance(unit, dict)}
    if not (units and isinstance(units, dict)):
        raise ValueError(f"the case has no {kind}")
    for end in range(1, len(path)):  # a name may hold a dot
        if (name := ".".join(path[:end])) in units:
            return units[name], path[end:]
    if len(units) > 1:
        raise ValueError(f"say which {kind}: {', '.join(f'{kind}.{name}' for name in units)}")
    return next(iter(units.values())), path


def _is_section(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, Section)


def _require_known(key: str, known: list[str]) -> None:
    if key not in known:
        hint = "".join(f"; did you mean {near}?" for near in get_close_matches(key, known, 1))
        raise ValueError(f"there is no such key or unit as {key}{hint}")
