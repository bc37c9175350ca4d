"""A file's controls and rules: what they act on, and how to take links out of their hands."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from water_agent.epanet.inp import Inp, Line, as_time, line_of, seconds_in

CLOSED, OPEN = -1.0, -2.0
"""A link's *setting* is one of these two, or else a pump's speed or a valve's set point."""

DAY = 86_400
_NO_ACTION = "STATUS", "IS", "ACTIVE"


class Action(NamedTuple):
    line: Line
    link: str
    setting: float
    trigger: tuple[object, ...]
    """It is equal for actions that happen together."""


@dataclass(frozen=True)
class Rule:
    lines: list[Line]

    @property
    def name(self) -> str:
        return " ".join(self.lines[0].words[1:2])

    @property
    def premises(self) -> list[Line]:
        return self.lines[1 : self._then]

    @property
    def actions(self) -> list[Action]:
        lines = (line for line in self.lines[self._then :] if len(line.words) == 6)
        return [
            Action(line, line.words[2], setting_in(line.words[5]), (self.lines[0].number,))
            for line in lines
            if not line.says(5, "ACTIVE")
        ]

    @property
    def _then(self) -> int:
        thens = (n for n, line in enumerate(self.lines) if line.says(0, "THEN"))
        return next(thens, len(self.lines))


def setting_in(word: str) -> float:
    named = {"OPEN": OPEN, "CLOS": CLOSED, "ACTI": OPEN}
    return named[word[:4].upper()] if word[:4].upper() in named else float(word)


def as_word(setting: float) -> str:
    return {OPEN: "OPEN", CLOSED: "CLOSED"}.get(setting, f"{setting:.12g}")


def simple_controls(inp: Inp) -> list[Action]:
    return [
        Action(line, line.words[1], setting_in(line.words[2]), _trigger(line))
        for line in inp.section("CONTROLS")
        if not line.says(len(line.words) - 1, "DISABLED")
    ]


def rules(inp: Inp) -> list[Rule]:
    lines = inp.section("RULES")
    firsts = [n for n, line in enumerate(lines) if line.says(0, "RULE")]
    every = (Rule(lines[first:end]) for first, end in pairwise([*firsts, len(lines)]))
    return [rule for rule in every if not any(line.says(0, "DISABLED") for line in rule.lines)]


def actions(inp: Inp) -> list[Action]:
    return [*simple_controls(inp), *(action for rule in rules(inp) for action in rule.actions)]


def released(inp: Inp, links: Collection[str]) -> Inp:
    """Drops all that sets these links: controls, the actions of rules, and pumps' patterns."""
    dropped = [control.line for control in simple_controls(inp) if control.link in links]
    changes: dict[int, str] = {}
    for rule in rules(inp):
        own = [action.line for action in rule.actions if action.link in links]
        if own and len(own) == len(rule.actions):
            dropped += rule.lines
        else:  # a rule needs a THEN, so an action that does nothing takes the place of its own
            changes |= {line.number: line.replaced(3, *_NO_ACTION) for line in own}
    for line in inp.section("PUMPS"):
        if line.words[0] in links and (at := keyword_at(line, "PATT")):
            changes[line.number] = line.replaced(at, *line.words[at + 2 :])
    return inp.edited(changes).without(dropped)


def keyword_at(pump: Line, keyword: str) -> int | None:
    """Finds a keyword in a line of [PUMPS]. Its value comes next."""
    return next((n for n in range(3, len(pump.words) - 1, 2) if pump.says(n, keyword)), None)


def set_by_time(inp: Inp, seconds: int, start_clock: int) -> dict[str, float]:
    """Returns the settings in which timed controls leave their links, so long after time zero."""
    fired = []
    for control in simple_controls(inp):
        if control.line.says(4, "TIME"):
            fired.append((_time(control.line, 5), control))
        elif control.line.says(4, "CLOCKTIME"):
            ago = 1 + (start_clock + seconds - 1 - _time(control.line, 5)) % DAY
            fired.append((seconds - ago, control))
    return {control.link: control.setting for at, control in sorted(fired) if 0 <= at < seconds}


def begun_later(inp: Inp, seconds: int) -> Inp:
    """Moves time zero so much later, for the controls and rules that count from it."""
    timers = [(_time(c.line, 5), c) for c in simple_controls(inp) if c.line.says(4, "TIME")]
    past = [control for time, control in timers if time < seconds]
    changes = {c.line.number: c.line.replaced(5, as_time(time - seconds)) for time, c in timers}
    for line in _premises_on(inp, "TIME"):
        left = _time(line, 4) - seconds
        # A time that has passed is before every moment of the run.
        holds = line.words[3].upper() in (">", ">=", "ABOVE", "<>", "NOT")
        test = (line.words[3], as_time(left)) if left >= 0 else (">=" if holds else "<", "0")
        changes[line.number] = line.replaced(3, *test)
    for control in past:
        del changes[control.line.number]
    return inp.edited(changes if seconds else {}).without(control.line for control in past)


def timed_by(inp: Inp, clock: str) -> bool:
    """Says whether any control or rule goes by "TIME", or by "CLOCKTIME"."""
    by_control = any(control.line.says(4, clock) for control in simple_controls(inp))
    return by_control or any(_premises_on(inp, clock))


def timer(link: str, setting: float, seconds: int) -> str:
    return line_of("LINK", link, as_word(setting), "AT", "TIME", as_time(seconds))


def _premises_on(inp: Inp, clock: str) -> Iterator[Line]:
    lines = (line for rule in rules(inp) for line in rule.premises)
    return (line for line in lines if line.says(1, "SYST") and line.says(2, clock))


def _time(line: Line, position: int) -> int:
    return seconds_in(*line.words[position : position + 2])


def _trigger(line: Line) -> tuple[object, ...]:
    if line.says(4, "TIME") or line.says(4, "CLOCKTIME"):
        return line.says(4, "TIME"), _time(line, 5)
    return line.words[5], line.says(6, "ABOVE"), float(line.words[7])
