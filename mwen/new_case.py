"""Writes a case to start from: an example, or one around a utility's own EPANET file."""

import json
import shutil
from pathlib import Path

from mwen_common.errors import InputError

WATER_FILE = """\
# docs/networks.md describes every key.
format_version = 1

[network]
file = {file}
# min_pressure = 20          # m, at every junction with a demand
# max_starts_per_day = 4     # for each pump
"""
SWITCHED = """\
# The file's controls set these together with a pump, so the plan sets them too.
switched = {links}
"""
ENERGY_FILE = """\
# A stand-in for the microgrid: a tie to the grid, on a tariff that is cheap at night.
# Put in your own prices, and any load, solar power or battery: see docs/case-files.md.
format_version = 1
load = 10                       # kW, without the pumps

[grid]
import_limit = 1e6
import_price.daily = [
    0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.08, 0.16, 0.16, 0.16, 0.16, 0.16,
    0.16, 0.16, 0.16, 0.16, 0.28, 0.28, 0.28, 0.28, 0.16, 0.16, 0.08, 0.08,
]
"""


def write_example(name: str, folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists, and is not an empty folder")
    package = Path(__file__).parent
    cases = package / "cases" if (package / "cases").is_dir() else package.parent / "cases"
    try:
        shutil.copytree(cases / name, folder, copy_function=shutil.copyfile, dirs_exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror or error}") from None


def write_around(file: Path, folder: Path) -> None:
    """Writes nothing if EPANET refuses the file."""
    from water_agent.epanet.network import Network

    try:
        network = Network.read(file)
    except ValueError as error:
        raise InputError(f"{file}: {error}") from None
    keys = WATER_FILE.format(file=json.dumps(file.name, ensure_ascii=False))
    kinds = network.facts.links
    if links := [k for k in network.switched_with(network.pumps) if kinds[k] != "check valve"]:
        keys += SWITCHED.format(links=json.dumps(links, ensure_ascii=False))
    write_example("network", folder)
    try:
        for example in (folder / "water").glob("*.inp"):
            example.unlink()
        shutil.copyfile(file, folder / "water" / file.name)
        (folder / "water" / "water.toml").write_text(keys, "utf-8")
        (folder / "energy" / "energy.toml").write_text(ENERGY_FILE, "utf-8")
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror or error}") from None
