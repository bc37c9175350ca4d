from contextlib import closing
from functools import cache

import pytest

from mwen_common.wire.endpoint import Endpoint
from mwen_common.wire.server import Server
from mwen_common.wire.service import Service
from tests.network.fakes import ANY_PORT, Adder, Caller, EmptyRecord
from tests.network.parties import Parties
from tests.network.released import unpack


@pytest.fixture
def serve():
    """Starts agents in this process."""
    agents = []

    def start(session, endpoint=ANY_PORT, role="energy", **options):
        agents.append(Server(role, Service(session.open, EmptyRecord(), **options), endpoint))
        return agents[-1]

    yield start
    for agent in agents:
        agent.stop()


@pytest.fixture
def adder():
    return Adder()


@pytest.fixture
def agent(serve, adder):
    return serve(adder)


@pytest.fixture
def caller(agent):
    caller = Caller(Endpoint(agent.address))
    assert not caller.open().refusal
    return caller


@pytest.fixture
def parties(tmp_path):
    with closing(Parties(tmp_path)) as parties:
        yield parties


@pytest.fixture
def serving(parties):
    parties.serve("energy")
    parties.serve("water")
    return parties


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """Gives the command that runs a release, by its commit."""
    return cache(lambda commit: unpack(tmp_path_factory.mktemp(commit), commit))
