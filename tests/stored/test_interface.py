"""A program or a peer that was written against a release works with every later one."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorSet

from tests.shared import ROOT
from tests.stored.interface import interface

releases = pytest.mark.parametrize(
    "release", sorted(Path(__file__).parent.glob("release-*")), ids=lambda path: path.name
)


@releases
def test_released_commands_options_and_functions_are_as_they_were(release):
    now = interface()
    for name, released in json.loads((release / "interface.json").read_text()).items():
        assert now[name].items() >= released.items(), name
        added = now[name].keys() - released.keys()
        assert not [key for key in added if now[name][key].startswith("required")], name


def declarations(folder, scratch):
    """Each field, enumerated value and call of the folder's `mwen.proto`, with all its terms."""
    compiled = scratch / "descriptors"
    protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{folder}", "mwen.proto"]
    subprocess.run([*protoc, f"--descriptor_set_out={compiled}"], check=True)
    (file,) = FileDescriptorSet.FromString(compiled.read_bytes()).file
    groups = [
        *((message.name, message.field) for message in file.message_type),
        *((enum.name, enum.value) for enum in file.enum_type),
        *((service.name, service.method) for service in file.service),
    ]
    return {(file.package, name, str(member)) for name, members in groups for member in members}


@releases
def test_the_protocol_keeps_all_that_was_released(release, tmp_path):
    released = declarations(release, tmp_path)
    assert released
    assert released - declarations(ROOT / "proto", tmp_path) == set()
