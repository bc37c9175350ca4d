"""The commands and the Python interface as plain data. `python -m tests.stored.interface` prints
them, for the `interface.json` of a release."""

import inspect
import json

from typer.main import get_command

import mwen
from mwen import results
from mwen.cli import app

RESULTS = ("CentralResult", "CoordinatorResult", "EnergyResult", "WaterResult")


def commands(command=None, path="mwen"):
    """Each command's arguments, by their position, and its options, by their flag."""
    command = command or get_command(app)
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    options = [p for p in command.params if p.param_type_name == "option"]
    named = [*enumerate(arguments, 1), *((flag, p) for p in options for flag in p.opts)]
    found = {path: {str(key): _parameter(p) for key, p in named}}
    for name, below in getattr(command, "commands", {}).items():
        found |= commands(below, f"{path} {name}")
    return found


def _parameter(parameter):
    kind = "flag" if getattr(parameter, "is_flag", False) else "value"
    return f"required {kind}" if parameter.required else f"{kind}, default {parameter.default}"


def functions():
    def described(position, parameter):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"argument {position}"
        required = parameter.default is parameter.empty
        return f"required {place}" if required else f"{place}, default {parameter.default}"

    return {
        f"mwen.{function.__name__}": {
            parameter.name: described(position, parameter)
            for position, parameter in enumerate(inspect.signature(function).parameters.values(), 1)
        }
        for function in (mwen.run, mwen.central)
    }


def attributes():
    models = {name: getattr(results, name) for name in RESULTS}
    names = {name: [*m.model_fields, *m.model_computed_fields] for name, m in models.items()}
    names["RunResult"] = [*results.RunResult.__annotations__, *dir(results.RunResult)]
    found = {f"mwen.results.{name}": fields for name, fields in names.items()}
    return {
        owner: dict.fromkeys((name for name in fields if not name.startswith("_")), "attribute")
        for owner, fields in (found | {"mwen": mwen.__all__}).items()
    }


def interface():
    return commands() | functions() | {f"{k}.*": v for k, v in attributes().items()}


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1))
