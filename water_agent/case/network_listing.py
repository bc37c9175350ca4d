"""Tells an engineer what mwen makes of an EPANET file, before anything is planned."""

from collections.abc import Iterator

from water_agent.case.network import NetworkKeys
from water_agent.epanet.controls import actions, keyword_at
from water_agent.epanet.inp import Line

MOST_LINES_SHOWN = 40


def listing(keys: NetworkKeys) -> Iterator[str]:
    model, scheduled = keys.model, keys.scheduled
    nodes, links = model.facts.nodes, model.facts.links
    yield f"{keys.file} has {len(nodes):,} nodes and {len(links):,} links:"
    for link in dict.fromkeys([*model.pumps, *scheduled]):
        fate = "scheduled" if link in scheduled else "left to the file's controls"
        setting = model.setting_when_on(link) if link in scheduled else -1.0
        at = f", at the {'speed' if links[link] == 'pump' else 'setting'} {setting:g} when on"
        yield f"  {links[link]} {link}: {fate}{at * (setting >= 0 and setting != 1)}"
    for tank in keys.tanks():
        low, high, start, end = tank.min_level, tank.capacity, tank.initial_level, tank.final_floor
        yield (
            f"  tank {tank.name}: between {low:.2f} and {high:.2f} m, from {start:.2f} m to at "
            f"least {end:.2f} m"
        )
    dropped = [_shown(action.line) for action in actions(model.inp) if action.link in scheduled]
    dropped += (
        f"the pattern in {_shown(line)}"
        for line in model.inp.section("PUMPS")
        if line.words[0] in scheduled and keyword_at(line, "PATT")
    )
    if dropped:
        yield "The plan takes the place of these controls and actions of rules:"
        yield from (f"  {line}" for line in dropped[:MOST_LINES_SHOWN])
    if (more := len(dropped) - MOST_LINES_SHOWN) > 0:
        yield f"  and {more} more, which are comments in plan.inp"


def _shown(line: Line) -> str:
    return f"line {line.number + 1}: {' '.join(line.words)}"
