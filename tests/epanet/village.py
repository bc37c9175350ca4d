"""A village with one pump and one tank, whose ids occur nowhere else."""

from datetime import date

import tomli_w

IDS = ("quetzal", "marzipan", "zeppelin", "obsidian", "tamarind", "bassoon")
PUMP, TANK, HOMES = "Quetzal", "Marzipan", "Zeppelin"
LEVELS = 2.3719, 0.4127, 5.6843
"""The tank's initial, least and greatest level."""
SECTIONS = {
    "JUNCTIONS": "Obsidian 10 0\nZeppelin 22 11 Day",
    "RESERVOIRS": "Tamarind 8",
    "TANKS": "Marzipan 50 {} {} {} 14 0".format(*LEVELS),
    "PIPES": "Bassoon Obsidian Zeppelin 900 200 120\nRiser Zeppelin Marzipan 400 200 120",
    "PUMPS": "Quetzal Tamarind Obsidian HEAD Lift",
    "CURVES": "Lift 26 50",
    "PATTERNS": "Day 0.4 0.5 1.4 1.2 1.0 1.3 1.5 0.7",
    "CONTROLS": (
        "LINK Quetzal OPEN IF NODE Marzipan BELOW 2.5\nLINK Quetzal CLOSED IF NODE Marzipan ABOVE 4"
    ),
    "TIMES": "Duration 24:00\nHydraulic Timestep 1:00\nPattern Timestep 3:00",
    "OPTIONS": "Units LPS",
    "COORDINATES": "Tamarind 0 0\nObsidian 1 0\nZeppelin 5 2\nMarzipan 7 4",
}
PRICES = [0.11, 0.07, 0.19, 0.23, 0.05, 0.31, 0.29, 0.13]
STEPS = len(PRICES)


def inp(**sections):
    """A section that is given replaces the village's, in which "..." stands for that one's text."""
    texts = {name: text.replace("...", SECTIONS.get(name, "")) for name, text in sections.items()}
    ordered = sorted((SECTIONS | texts).items(), key=lambda each: each[0] in ("CONTROLS", "RULES"))
    return "".join(f"[{name}]\n{text}\n\n" for name, text in ordered) + "[END]\n"


def with_outlet(PIPES="...", **sections):
    """Returns sections in which the tank could drain from Farm to Ditch or Brook."""
    return sections | {
        "JUNCTIONS": "...\nFarm 10 0\nDitch 10 0",
        "RESERVOIRS": "...\nBrook 10",
        "PIPES": f"{PIPES}\nLane Marzipan Farm 900 100 120\nDrain Ditch Brook 10 100 120",
    }


def write_village(case, file=None, *, network=(), water=(), energy=(), horizon=(), contract=None):
    """It has a step for each price, unless `horizon` says otherwise."""
    day = {"start": date(2025, 3, 6), "timezone": "America/Chicago", "step_minutes": 180}
    tables = {
        "energy": {"load": 30, "grid": {"import_price": {"daily": PRICES}}} | dict(energy),
        "water": {"network": {"file": "village.inp"} | dict(network)} | dict(water),
        "coordinator": {"horizon": day | dict(horizon)}
        | ({"contract": contract} if contract else {}),
    }
    for party, table in tables.items():
        (case / party).mkdir(parents=True, exist_ok=True)
        (case / party / f"{party}.toml").write_text(tomli_w.dumps(table), "utf-8")
    file = file or inp()
    (case / "water/village.inp").write_bytes(file if isinstance(file, bytes) else file.encode())
    return case
