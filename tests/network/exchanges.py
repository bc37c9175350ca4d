"""Compares this tree's requests and replies with those of a commit, byte for byte.

`python -m tests.network.exchanges COMMIT` shows that a refactoring has changed no exchange. Both
sides are recorded on the spot, because a solver's last digits depend on the machine.
"""

import argparse
import json
import shutil
from base64 import b64decode
from contextlib import closing
from itertools import zip_longest
from pathlib import Path
from tempfile import TemporaryDirectory

from mwen_common.wire import mwen_pb2 as pb
from tests.negotiation.small import (
    BATTERY,
    GAS,
    ISLAND,
    TIED,
    TIGHT_ISLAND,
    TIGHT_STEP,
    TWO_PUMPS,
    WATER,
    pump,
    small_case,
)
from tests.network.parties import MWEN, Parties
from tests.network.released import unpack

TOWER = {"name": "tower", "capacity": 600, "initial_level": 100, "max_flow": 90}
WELL = {"demand": 10, "treatment": [pump("well", 60, 1, min_flow=0)], "tank": [TOWER]}
VARIABLE = TWO_PUMPS | {"treatment": [u | {"min_flow": 20} for u in TWO_PUMPS["treatment"]]}
PEAK = {"load": TIGHT_ISLAND["load"], "grid": {"import_price": 0.12, "demand_charge": 9}}
WEAK = {"load": 50, "grid": {"import_price": 0.1, "limit": 65}, "battery": [BATTERY]}
LICENSED = [pump("well", 30, 1, licence=900, licence_period="week", min_off=8), pump("sea", 20, 3)]
CONTRACT = {"contract": {"tariff": 0.2, "water_share": 0.4}}
TODAY = "--from 2025-06-02"


def with_tank(water, **keys):
    return water | {"tank": [water["tank"][0] | keys]}


CASES = {
    # energy, water, the horizon and the contract, and then the options of each run
    "tied": (TIED, WATER, {}, ""),
    "island under a contract": (ISLAND, WATER, CONTRACT, ""),
    "fixed-speed pumps": (TIGHT_ISLAND, TWO_PUMPS, TIGHT_STEP, ""),
    "variable pumps": (TIGHT_ISLAND, VARIABLE, TIGHT_STEP, "--gap 0.002"),
    "demand charge": (PEAK, TWO_PUMPS, TIGHT_STEP, ""),
    "prices only": (TIGHT_ISLAND | {"disclosure": "prices"}, VARIABLE, TIGHT_STEP, ""),
    "from zero": (ISLAND, WATER, {}, "--cold-start", "--cold-start --exact-steps --window 2"),
    "final value": (ISLAND, with_tank(WELL, final_value=0.2), {}, ""),
    "end level out of reach": (WEAK, with_tank(WELL, final_level_min=500), {}, TODAY),
    "rolling": (
        PEAK | {"load": 40},
        WELL | {"treatment": LICENSED},
        CONTRACT | {"days": 4},
        "--roll 3 --look-ahead 1",
    ),
    "planned again": (WEAK, WELL, {}, TODAY, f"{TODAY}T08:00 --replan"),
    "no plan": ({"load": 100, "generator": [GAS]}, WATER, {}, ""),
}


def record(name, program, folder):
    """Returns each agent's exchanges in one of the cases, as the agents' audit logs have them."""
    energy, water, terms, *runs = CASES[name]
    with closing(Parties(folder)) as parties:
        shutil.rmtree(parties.case)
        small_case(folder, energy, water, **terms)
        for role in "energy", "water":
            parties.serve(role, "--audit", folder / f"{role}.jsonl", program=program)
        for options in runs:
            code = parties.coordinate(*options.split(), program=program)
            assert code in (0, 3), parties.log("coordinator")
    return {role: [*exchanges_in(folder / f"{role}.jsonl")] for role in ("energy", "water")}


def exchanges_in(log):
    """Leaves out the run's random id, what depends on timing, and the capabilities."""
    messages = {"Open": pb.Opening, "Ask": pb.Request, "Confirm": pb.Confirmation}
    entries = [json.loads(line) for line in log.read_text().splitlines()]
    entries = [entry for entry in entries if entry["call"] in messages]
    for asked, answered in zip(entries[::2], entries[1::2], strict=True):
        request = messages[asked["call"]].FromString(b64decode(asked["data"]))
        reply = pb.Reply.FromString(b64decode(answered["data"]))
        for field in {"run", "capabilities"} & set(request.DESCRIPTOR.fields_by_name):
            request.ClearField(field)
        if reply.refusal != pb.REFUSAL_NOT_YET:
            title = pb.Kind.Name(request.kind) if asked["call"] == "Ask" else asked["call"]
            yield title, request.SerializeToString(), reply.SerializeToString()


def differences(before, now):
    for role in before:
        pairs = zip_longest(before[role], now[role], fillvalue=("nothing",))
        for n, (old, new) in enumerate(pairs):
            if old != new:
                what = "the reply" if old[:2] == new[:2] else "the request"
                yield f"{role}'s exchange {n} differs in {what}: {old[0]} then, {new[0]} now"
                break


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    commit, differs = parser.parse_args().commit, False
    with TemporaryDirectory() as scratch:
        earlier = unpack(Path(scratch, "source"), commit)
        for name in CASES:
            before = record(name, earlier, Path(scratch, name, "before"))
            found = [*differences(before, record(name, MWEN, Path(scratch, name, "now")))]
            same = f"the same, in {sum(map(len, before.values()))} exchanges"
            print(f"{name}: {'; '.join(found) or same}", flush=True)
            differs |= bool(found)
    raise SystemExit(differs)


if __name__ == "__main__":
    main()
