"""The two kinds of water.toml: plants and tanks for a MILP, or else an EPANET network."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from mwen_common.casefile.tomlfile import read_toml
from mwen_common.plant.living import Lived, PlanInForce
from mwen_common.record.past import Past
from mwen_common.record.schedule import Schedule
from mwen_common.solver.milp import Search
from water_agent.case.network import NetworkCase
from water_agent.case.schema import WaterCase
from water_agent.milp.planner import MilpPlanner
from water_agent.model import living as zones
from water_agent.model.site import Waterworks
from water_agent.network import living as pipes
from water_agent.network.planner import NetworkPlanner
from water_agent.network.site import NetworkSite
from water_agent.planner import AnyPlanner

WaterSite = Waterworks | NetworkSite


def schema_of(table: dict[str, Any]) -> type[WaterCase | NetworkCase]:
    return NetworkCase if "network" in table else WaterCase


def schema_at(path: Path) -> type[WaterCase | NetworkCase]:
    """Leaves it to the loading to say why a file cannot be read."""
    with suppress(ValueError):
        return schema_of(read_toml(path, warn=lambda _: None))
    return WaterCase


def read_both(path: Path, past: Past, by_name: bool = False) -> tuple[WaterSite, WaterSite]:
    if schema_at(path) is NetworkCase:
        return NetworkSite.read_both(path, past)
    return Waterworks.read_both(path, past, by_name)


def read_stated(path: Path, past: Past) -> WaterSite:
    return (NetworkSite if schema_at(path) is NetworkCase else Waterworks).read_stated(path, past)


def lived(site: WaterSite, plan: Schedule) -> Lived:
    return zones.lived(site, plan) if isinstance(site, Waterworks) else pipes.lived(site, plan)


def risks(site: WaterSite, plan: PlanInForce) -> Iterator[str]:
    return zones.risks(site, plan) if isinstance(site, Waterworks) else pipes.risks(site, plan)


def planner_of(site: WaterSite, search: Search) -> AnyPlanner:
    return (
        MilpPlanner(site, search) if isinstance(site, Waterworks) else NetworkPlanner(site, search)
    )
