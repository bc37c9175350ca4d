"""The proto file, its stubs, and the Python types that it mirrors."""

import re
import subprocess
import sys
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from mwen_common.horizon import MAX_STEPS, Roll
from mwen_common.protocol.compat import (
    FIRST_RELEASE,
    SECOND_RELEASE,
    FirstReleaseEnergy,
    FirstReleaseWater,
)
from mwen_common.protocol.messages import MAX_VECTORS, Infeasible, Request
from mwen_common.protocol.terms import OURS, Capability, Terms, usable
from mwen_common.wire import codec, transport
from mwen_common.wire import mwen_pb2 as pb
from tests.network.fakes import HORIZON, RUN, TERMS, framed
from tests.shared import ROOT

STUBS = ROOT / "mwen_common" / "wire"


def test_the_stubs_are_those_of_the_proto_file(tmp_path):
    protoc = [sys.executable, "-m", "grpc_tools.protoc", "-Iproto", "mwen.proto"]
    subprocess.run([*protoc, f"--python_out={tmp_path}", f"--pyi_out={tmp_path}"], cwd=ROOT)
    for name in ("mwen_pb2.py", "mwen_pb2.pyi"):
        assert (STUBS / name).read_text() == (tmp_path / name).read_text(), "run `make stubs`"


def test_the_floor_of_protobuf_is_the_generators_version():
    version = re.search(r"Protobuf Python Version: (\S+)", (STUBS / "mwen_pb2.py").read_text())[1]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert f"protobuf>={version}" in project["dependencies"]


def test_the_table_of_calls_uses_every_kind_and_status_and_no_other():
    calls = [*FirstReleaseEnergy.calls(), *FirstReleaseWater.calls()]
    layouts = [layout for call in calls for layout in call.answers.values()]
    names = {
        "Kind": {call.kind for call in calls},
        "Status": {Infeasible.status, *(name for each in layouts for name in each.statuses)},
        "Capability": set(Capability.__members__),
    }
    for enum, used in names.items():
        expected = {f"{enum.upper()}_{name}" for name in {"UNSPECIFIED", *used}}
        assert set(getattr(pb, enum).keys()) == expected


def test_no_two_answers_of_a_call_share_a_status():
    for call in [*FirstReleaseEnergy.calls(), *FirstReleaseWater.calls()]:
        statuses = [name for layout in call.answers.values() for name in layout.statuses]
        assert len(statuses) == len(set(statuses)), call.kind


def test_a_capability_of_a_later_release_is_passed_over():
    opening = codec.encode_opening(RUN, Terms(HORIZON))
    opening.capabilities.append(999)
    assert codec.decode_opening(codec.parse(pb.Opening, opening.SerializeToString())) == TERMS


@pytest.mark.parametrize(
    ("agent", "other", "lacks"),
    [
        (SECOND_RELEASE, OURS, {"capabilities"}),
        (SECOND_RELEASE, FIRST_RELEASE, {"capabilities", "billing"}),
        (FIRST_RELEASE, OURS, {"capabilities", "billing", "first_instant"}),
    ],
)
def test_a_released_agent_is_sent_only_fields_that_it_knows(agent, other, lacks):
    terms = Terms(HORIZON, None, usable(agent, other))
    opening = codec.encode_opening(RUN, terms, declares=False)
    sent = {field.name for field, _ in opening.ListFields()}
    assert set(opening.DESCRIPTOR.fields_by_name) - sent == lacks | {"is_assessment"}
    assert codec.decode_opening(opening).allow(Capability.SETTLEMENT) == ("billing" in sent)


def test_the_calls_are_those_of_the_proto_file():
    served = {call: message.__name__ for call, message in codec.ARGUMENTS.items()}
    for service in ("Energy", "Water"):
        methods = pb.DESCRIPTOR.services_by_name[service].methods
        assert {method.name: method.input_type.name for method in methods} == served


@pytest.mark.parametrize("horizon", [HORIZON, replace(HORIZON, roll=Roll(HORIZON.start, 9))])
def test_a_horizon_survives_the_wire(horizon):
    data = codec.encode_opening(RUN, Terms(horizon)).SerializeToString()
    assert codec.decode_opening(codec.parse(pb.Opening, data)).horizon == horizon


def test_the_largest_request_fits_a_message_and_keeps_every_bit():
    vectors = tuple(np.random.default_rng(0).normal(size=(MAX_VECTORS, MAX_STEPS)))
    data = framed(1, Request("STEP", vectors, vectors[::-1], 0.1)).SerializeToString()
    request = codec.decode_request(codec.parse(pb.Request, data), MAX_STEPS)
    assert len(data) <= transport.MAX_MESSAGE_BYTES
    assert np.array_equal(request.powers, vectors)
    assert np.array_equal(request.prices, vectors[::-1])
    assert (request.kind, request.rho) == ("STEP", 0.1)
