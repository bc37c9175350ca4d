"""The proto file, its stubs, and the Python types that it mirrors."""

import re
import subprocess
import sys
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from mwen_common.horizon import MAX_STEPS, Roll
from mwen_common.protocol.messages import MAX_VECTORS, Kind, Request, Status
from mwen_common.wire import codec, transport
from mwen_common.wire import mwen_pb2 as pb
from tests.network.fakes import HORIZON, RUN, framed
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


@pytest.mark.parametrize(("members", "mirror"), [(Kind, pb.Kind), (Status, pb.Status)])
def test_the_enums_mirror_each_other(members, mirror):
    names = {"UNSPECIFIED", *members.__members__}
    assert set(mirror.keys()) == {f"{members.__name__.upper()}_{name}" for name in names}


def test_the_calls_are_those_of_the_proto_file():
    served = {call: message.__name__ for call, message in codec.ARGUMENTS.items()}
    for service in ("Energy", "Water"):
        methods = pb.DESCRIPTOR.services_by_name[service].methods
        assert {method.name: method.input_type.name for method in methods} == served


@pytest.mark.parametrize("horizon", [HORIZON, replace(HORIZON, roll=Roll(HORIZON.start, 9))])
def test_a_horizon_survives_the_wire(horizon):
    data = codec.encode_opening(RUN, horizon).SerializeToString()
    assert codec.decode_opening(codec.parse(pb.Opening, data)) == horizon


def test_the_largest_request_fits_a_message_and_keeps_every_bit():
    vectors = tuple(np.random.default_rng(0).normal(size=(MAX_VECTORS, MAX_STEPS)))
    data = framed(1, Request(Kind.STEP, vectors, vectors[::-1], 0.1)).SerializeToString()
    request = codec.decode_request(codec.parse(pb.Request, data), MAX_STEPS)
    assert len(data) <= transport.MAX_MESSAGE_BYTES
    assert np.array_equal(request.powers, vectors)
    assert np.array_equal(request.prices, vectors[::-1])
    assert (request.kind, request.rho) == (Kind.STEP, 0.1)
