"""The clock that a file's times are on: as it states, as the case sets, or else the horizon's."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta, tzinfo
from typing import Literal

import numpy as np

from mwen_common.series.formats.table import Table
from mwen_common.series.readings import Warn
from mwen_common.series.times.instants import find_instants, follows_changes
from mwen_common.series.times.layout import Layout
from mwen_common.series.times.walltime import WallTimes
from mwen_common.series.times.zone_names import (
    STANDARD,
    Named,
    named_zone,
    offset_of,
)
from mwen_common.series.times.zone_statements import hinted_zone, keyed_zone, stated_zones
from mwen_common.series.times.zones import DAY, EPOCH, fixed, offsets, standard_time
from mwen_common.text import quoted


@dataclass(frozen=True)
class FileClock:
    zone: tzinfo
    """Of the times that have no offset of their own."""
    source: Literal["rows", "setting", "file", "horizon"]
    text: str = ""
    """The file's words for it."""

    def __str__(self) -> str:
        return {
            "rows": "each row's own offset (stated)",
            "setting": f"{self.zone} (set by timezone)",
            "file": f"{self.zone} (stated as {quoted(self.text)})",
            "horizon": f"{self.zone} (assumed: the file states none)",
        }[self.source]


def find_clock(
    table: Table, layout: Layout, times: WallTimes, setting: str | None, local: tzinfo, warn: Warn
) -> FileClock:
    own = dict.fromkeys(times.zones)
    if not times.typical and all(offset_of(name, local) is not None for name in own):
        with suppress(ValueError):  # the zone only tells which CST or IST is meant
            local = next((one.zone for one in stated_zones(table, layout, local)), local)
        return FileClock(_set_zone(setting, times, local) if setting else local, "rows")
    if setting:
        zone = _set_zone(setting, times, local)
        with suppress(ValueError):
            for one in _of_rows(times, local) or stated_zones(table, layout, local)[:1]:
                meant = *_readings(one), standard_time(one.zone, _year(times))
                if not any(_agree(zone, other, times) for other in meant):
                    warn(f"the file gives its zone as {quoted(one.text)}; timezone overrides that")
        return FileClock(zone, "setting")
    stated = _of_rows(times, local) or stated_zones(table, layout, local)
    if not stated:
        if (hint := hinted_zone(table.notes, local)) and not _agree(hint.zone, local, times):
            warn(
                f"the file mentions {quoted(hint.text)}, but was read on the clock of {local}; "
                f"if that names its zone, set timezone to {hint.zone}"
            )
        return FileClock(local, "horizon")
    first, *others = stated
    for other in others:
        if not any(_agree(a, b, times) for a in _readings(first) for b in _readings(other)):
            raise ValueError(
                f"the file gives both {quoted(first.text)} and {quoted(other.text)} as its zone; "
                "set timezone if all its times are in one, and otherwise split the file"
            )
    sure = next((one for one in stated if one.doubt is None), None)
    zone = sure.zone if sure else _winter_or_all_year(first, times, warn)
    return FileClock(zone, "file", (sure or first).text)


def _set_zone(setting: str, times: WallTimes, local: tzinfo) -> tzinfo:
    return (
        standard_time(local, _year(times)) if setting == STANDARD else named_zone(setting) or local
    )


def _year(times: WallTimes) -> int:
    return (EPOCH + timedelta(seconds=int(times.day[0]))).year


def _readings(named: Named) -> list[tzinfo]:
    return [named.zone, named.doubt] if named.doubt else [named.zone]


def _agree(one: tzinfo, other: tzinfo, times: WallTimes) -> bool:
    if times.typical:
        return standard_time(one, 2020) == standard_time(other, 2020)
    noons = np.unique(times.day) + DAY // 2
    return bool((offsets(noons, one)[0] == offsets(noons, other)[0]).all())


def _winter_or_all_year(named: Named, times: WallTimes, warn: Warn) -> tzinfo:
    """A winter time's name is taken at its word, unless the rows show the clocks changing."""
    if named.doubt is None or times.typical or _agree(named.zone, named.doubt, times):
        return named.zone
    follows = follows_changes(times, find_instants(times, named.doubt, times.marks == "end"))
    if follows is None and " " in named.text:  # Windows says "Pacific Standard Time" in summer too
        warn(
            f"{quoted(named.text)} was read as {named.zone} in summer too; to say which is meant, "
            f"set timezone to {named.zone} or, with daylight saving, to {named.doubt}"
        )
    return named.doubt if follows else named.zone


def _of_rows(times: WallTimes, local: tzinfo) -> list[Named]:
    """Zones that rows name. An offset is taken row by row, and is left out here."""
    found = []
    for name in filter(None, dict.fromkeys(times.zones)):
        if times.typical and (offset := offset_of(name, local)) is not None:
            return [Named(fixed(offset), name)]
        if offset_of(name, local) is None and (named := keyed_zone(name, local)):
            found.append(named)
    return found
