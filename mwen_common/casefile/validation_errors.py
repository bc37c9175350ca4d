"""Pydantic's findings, in the words of the file's author."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from mwen_common.text import closest, quoted

Location = tuple[int | str, ...]


def explain(error: ValidationError, schema: type[BaseModel], data: dict[str, Any]) -> list[str]:
    """One line per problem: the field, and the cause."""
    findings = error.errors(include_url=False)
    meant = {
        (*found["loc"][:-1], _meant_key(schema, found["loc"]))
        for found in findings
        if found["type"] == "extra_forbidden"
    }
    lines = (
        ": ".join(filter(None, (_path(found, data), _cause(found, schema))))
        for found in findings
        if not (found["type"] == "missing" and found["loc"] in meant)
        and not _follows_from_others(found, findings)
    )
    return list(dict.fromkeys(lines))


def types_in(annotation: object) -> Iterator[object]:
    """An annotation and all that it is made of."""
    yield annotation
    for part in get_args(annotation):
        yield from types_in(part)


def _follows_from_others(found: ErrorDetails, findings: list[ErrorDetails]) -> bool:
    """A list counts as too short when its entries were refused."""
    place = found["loc"]
    return found["type"] == "too_short" and any(
        other["loc"][: len(place)] == place and other is not found for other in findings
    )


def _path(found: ErrorDetails, data: dict[str, Any]) -> str:
    path = ""
    node: Any = data
    for part in found["loc"]:
        if isinstance(part, int):
            node = node[part] if isinstance(node, list) and part < len(node) else None
            name = node.get("name") if isinstance(node, dict) else None
            path += f".{_shown(name)}" if name and isinstance(name, str) else f"[{part + 1}]"
        elif isinstance(node, dict) and part in node:
            node = node[part]
            path += f".{_shown(part)}"
        elif found["type"] == "missing" and part == found["loc"][-1]:
            path += f".{part}"
    return path.removeprefix(".")


def _shown(name: str) -> str:
    return name if name.isprintable() and len(name) <= 60 else quoted(name)


def _cause(found: ErrorDetails, schema: type[BaseModel]) -> str:
    given = found["input"]
    match found["type"]:
        case "value_error" | "assertion_error":
            return str(found.get("ctx", {}).get("error", found["msg"]))
        case "missing":
            return "is missing"
        case "extra_forbidden":
            return _unknown_key(schema, found["loc"])
        case "list_type" | "tuple_type" if isinstance(given, dict):
            return f"must be a list; write [[{found['loc'][-1]}]], in double brackets"
        case "model_type" | "dict_type" if isinstance(given, list):
            return f"must be one table; write [{found['loc'][-1]}], in single brackets"
        case "model_type" | "dict_type":
            return f"must be a table of keys, not {quoted(given)}"
        case "list_type" | "tuple_type":
            return f"must be a list, not {quoted(given)}"
        case "too_short":
            return f"must have at least {found['ctx']['min_length']} entries"
        case "too_long":
            return f"has {len(given)} entries; the limit is {found['ctx']['max_length']}"
    return f"{found['msg'].replace('Input should', 'must', 1)} (it is {quoted(given)})"


def _unknown_key(schema: type[BaseModel], place: Location) -> str:
    if len(place) > 1 and place[-1] in schema.model_fields:
        return "unknown key here; it belongs at the top of the file, above the first [table]"
    if meant := _meant_key(schema, place):
        return f"unknown key; did you mean {meant!r}?"
    return f"unknown key; the keys here are {', '.join(_keys_at(schema, place[:-1]))}"


def _meant_key(schema: type[BaseModel], place: Location) -> str | None:
    return closest(str(place[-1]), _keys_at(schema, place[:-1]))


def _keys_at(schema: type[BaseModel], place: Location) -> list[str]:
    fields = _fields_of(schema)
    for part in place:
        if part in fields:
            fields = _fields_of(fields[part]) or fields
    return [str(key) for key in fields]


def _fields_of(annotation: object) -> dict[int | str, object]:
    return {
        spec.alias or key: spec.annotation
        for model in types_in(annotation)
        if isinstance(model, type) and issubclass(model, BaseModel)
        for key, spec in model.model_fields.items()
    }
