"""A utility's EPANET file, once EPANET has accepted it."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mwen_common.text import MEGABYTE, quoted, read_bytes
from mwen_common.vectors import Vector
from water_agent.epanet import toolkit
from water_agent.epanet.controls import CLOSED, OPEN, actions, keyword_at, setting_in
from water_agent.epanet.full_tanks import with_tanks_that_close
from water_agent.epanet.inp import Inp, Line
from water_agent.epanet.jobs import Facts, Refused
from water_agent.epanet.workers import in_workers

MAX_BYTES = 20 * MEGABYTE
MAX_ERRORS_SHOWN = 5
LEAST_RANGE = 0.002
"""Of a tank, in metres."""

_LINK_SECTIONS = "PIPES", "PUMPS", "VALVES"
_NUMERIC_SECTIONS = (
    *("JUNCTIONS", "RESERVOIRS", "TANKS", *_LINK_SECTIONS, "DEMANDS", "EMITTERS", "PATTERNS"),
    *("CURVES", "STATUS", "CONTROLS", "ENERGY", "OPTIONS", "TIMES"),
)
_NOT_FINITE = re.compile(r"(?i)[+-]?(nan|inf|infinity)$")
_ERROR = re.compile(r"(?m)^ *(?:Input )?Error (\d+): (.*?)(?::\n *(.*))?$")
_SUMMARIES = "200", "233"
"""These errors say only that there are others."""


class Demand(NamedTuple):
    line: Line
    position: int
    """Where the line has its pattern, or would have."""
    base: float
    pattern: str


@dataclass(frozen=True, eq=False)
class Network:
    """EPANET gets the file in UTF-8, in which an id may have at most 31 bytes."""

    inp: Inp
    facts: Facts

    @staticmethod
    def read(path: Path) -> "Network":
        """Raises ValueError, with the lines that EPANET refuses."""
        return _network_in(read_bytes(path, MAX_BYTES))

    @cached_property
    def pumps(self) -> list[str]:
        return [link for link, kind in self.facts.links.items() if kind == "pump"]

    @cached_property
    def patterns(self) -> dict[str, Vector]:
        factors: dict[str, list[str]] = {}
        for line in self.inp.section("PATTERNS"):
            factors.setdefault(line.words[0], []).extend(line.words[1:])
        return {name: np.array(words or ["1"], float) for name, words in factors.items()}

    @cached_property
    def demands(self) -> list[Demand]:
        """Lists those that draw water. A junction's lines in [DEMANDS] replace its own."""
        inp = self.inp
        options = [line.words[1] for line in inp.section("OPTIONS") if _names_pattern(line)]
        listed = [line for line in inp.section("DEMANDS") if line.words[0] in self.facts.nodes]
        replaced = {line.words[0] for line in listed}
        own = [line for line in inp.section("JUNCTIONS") if line.words[0] not in replaced]
        return [
            Demand(line, at, float(line.words[at - 1]), (*line.words, *options[-1:], "1")[at])
            for lines, at in ((own, 3), (listed, 2))
            for line in lines
            if len(line.words) >= at and float(line.words[at - 1]) > 0
            if self.facts.nodes[line.words[0]] == "junction"
        ]

    @cached_property
    def set_at(self) -> set[str]:
        """Returns the pumps and valves that some control or rule gives a speed or a set point."""
        links = (action.link for action in actions(self.inp) if action.setting >= 0)
        return {link for link in links if self.facts.links[link] != "pipe"}

    def setting_when_on(self, link: str) -> float:
        """Returns the speed or set point at which the file runs a link, or else OPEN."""
        settings = (setting for setting in self._settings_of(link) if setting not in (CLOSED, 0))
        return OPEN if self.facts.links[link] == "pipe" else next(settings, OPEN)

    def switched_with(self, links: Collection[str]) -> dict[str, str]:
        """Finds the pipes and valves that the file sets together with one of these pumps.

        A valve that is only given another set point is no part of the pump's operation.
        """
        every, kinds = actions(self.inp), self.facts.links
        pumps = {a.trigger: a.link for a in every if a.link in links and kinds[a.link] == "pump"}
        others = (a for a in every if a.link not in links and kinds[a.link] != "pump")
        switched = (a for a in others if a.setting < 0 or kinds[a.link] != "valve")
        return {a.link: pumps[a.trigger] for a in switched if a.trigger in pumps}

    def unconnected(self) -> list[str]:
        """Lists the junctions to which no chain of links leads from a tank or a reservoir."""
        neighbours, nodes = defaultdict[str, set[str]](set), self.facts.nodes
        for line in (line for name in _LINK_SECTIONS for line in self.inp.section(name)):
            for node in line.words[1:3]:
                neighbours[node].update(line.words[1:3])
        reached = edge = {node for node, kind in nodes.items() if kind != "junction"}
        while edge := {near for node in edge for near in neighbours[node]} - reached:
            reached = reached | edge
        return [node for node in nodes if node not in reached]

    def _settings_of(self, link: str) -> Iterator[float]:
        """Yields them from the most telling source to the least."""

        def own(section: str) -> list[Line]:
            return [line for line in self.inp.section(section) if line.words[0] == link]

        for line in own("PUMPS"):
            if at := keyword_at(line, "PATT"):
                yield float(self.patterns[line.words[at + 1]].max())
        settings = [action.setting for action in actions(self.inp) if action.link == link]
        if link in self.pumps:  # OPEN is a speed of 1
            settings.sort(key=lambda speed: -1 if speed == OPEN else -speed)
        yield from settings
        yield from (setting_in(line.words[-1]) for line in reversed(own("STATUS")))
        for line in own("PUMPS"):
            if at := keyword_at(line, "SPEE"):
                yield float(line.words[at + 1])
        for line in own("VALVES"):
            if len(line.words) > 5 and not line.says(4, "GPV"):
                yield float(line.words[5])


@lru_cache(maxsize=2)
def _network_in(data: bytes) -> Network:
    inp = Inp.of(data)
    # With these lines EPANET would read or write other files, or take old results for new ones.
    inp = inp.without(line for line in inp.section("OPTIONS") if _names_hydraulics_file(line))
    inp = inp.without(line for line in inp.section("REPORT") if line.says(0, "FILE"))
    try:
        (facts,) = in_workers(toolkit.describe, [[inp.text]])
        _check_numbers(inp, facts)
        return Network(with_tanks_that_close(inp, facts.tanks), facts)
    except Refused as refusal:
        raise ValueError(_explained(str(refusal), inp)) from None


def _check_numbers(inp: Inp, facts: Facts) -> None:
    """Raises ValueError for those that EPANET accepts, but that no plan can be made with."""
    lines = [line for name in _NUMERIC_SECTIONS for line in inp.section(name)]
    ids = {line.words[0] for line in lines}
    for line in lines:
        for word in (word for word in line.words if word not in ids and _NOT_FINITE.match(word)):
            raise ValueError(f"line {line.number + 1}: {quoted(word)} is not a finite number")
    for line in inp.section("TANKS"):
        if (tank := facts.tanks.get(line.words[0])) and tank.most - tank.least < LEAST_RANGE:
            raise ValueError(
                f"line {line.number + 1}: tank {line.words[0]} has no room between its minimum "
                "and maximum levels; if its level is fixed, make it a reservoir"
            )


def _names_pattern(option: Line) -> bool:
    return option.says(0, "PATT") and len(option.words) > 1


def _names_hydraulics_file(option: Line) -> bool:
    return option.says(0, "HYDR")


def _explained(report: str, inp: Inp) -> str:
    numbers = {line.strip(): n for n, line in reversed([*enumerate(inp.lines, 1)])}
    errors = [found for found in _ERROR.findall(report) if found[0] not in _SUMMARIES]
    causes = []
    for code, cause, line in errors or _ERROR.findall(report):
        cause = " ".join(cause.replace("following line of ", "").split())
        shown = quoted(" ".join(line.split()))
        where = f"line {numbers[line.strip()]}, {shown}: " if line.strip() in numbers else ""
        causes.append(f"{where * bool(line)}{cause} (EPANET's error {code})")
    if (more := len(causes) - MAX_ERRORS_SHOWN) > 0:
        causes[MAX_ERRORS_SHOWN:] = [f"and {more} more errors"]
    return "; ".join(causes) or report
