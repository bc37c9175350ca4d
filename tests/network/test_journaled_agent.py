"""The coordinator's side of one agent: the journal, retries, replays and the time limit."""

import time
from dataclasses import dataclass

import numpy as np
import pytest

from coordinator.link.agent_client import AgentClient
from coordinator.link.channel import GrpcChannel
from coordinator.link.journal import Exchange, Journal
from coordinator.link.journaled_agent import Diverged, JournaledAgent
from mwen_common.errors import InputError, PeerError
from mwen_common.protocol.messages import OutOfTime, Reply
from mwen_common.wire import codec, transport
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.endpoint import Endpoint
from tests.network.fakes import ANY_PORT, HORIZON, PATIENCE, TERMS, Adder, step


@dataclass
class Coordinator:
    path: object
    journal: Journal | None = None

    def start(self, address, patience=PATIENCE, role="energy"):
        """Each start after the first is a restart."""
        if self.journal:
            self.journal.close()
        self.journal = Journal(self.path)
        if not self.journal.run:
            self.journal.begin("terms")
        link = JournaledAgent(
            AgentClient(GrpcChannel(role, Endpoint(address), patience)), self.journal, TERMS
        )
        link.open()
        return link


@pytest.fixture
def coordinator(tmp_path):
    coordinator = Coordinator(tmp_path / "journal.jsonl")
    yield coordinator
    coordinator.journal.close()


def totals(link, *values):
    return [link.ask(step(value)).powers[0][0] for value in values]


def test_a_restarted_agent_is_brought_back_to_where_it_was(coordinator, agent, serve):
    link = coordinator.start(agent.address)
    assert totals(link, 1, 2) == [1, 3]
    agent.stop()
    serve(Adder(), Endpoint(agent.address))
    assert totals(link, 4) == [7]
    assert link.traffic().requests == {"STEP": 3}


def test_an_agent_whose_files_changed_is_found_out(coordinator, agent, serve):
    link = coordinator.start(agent.address)
    totals(link, 1)
    agent.stop()
    serve(Adder(start=1e-9), Endpoint(agent.address))
    with pytest.raises(Diverged, match="energy answers otherwise"):
        totals(link, 2)


def test_a_restarted_coordinator_asks_nothing_twice(coordinator, agent, adder):
    totals(coordinator.start(agent.address), 1, 2)
    assert totals(coordinator.start(agent.address), 1, 2, 4) == [1, 3, 7]
    assert (len(adder.opened), len(adder.answered)) == (1, 3)


def test_a_run_that_was_given_up_reads_the_files_again(coordinator, agent, adder):
    totals(coordinator.start(agent.address), 1, 2)
    coordinator.journal.suspend()
    assert totals(coordinator.start(agent.address), 1, 2, 4) == [1, 3, 7]
    assert len(adder.opened) == 2


def test_a_negotiation_that_leaves_the_journals_course_is_found_out(coordinator, agent):
    totals(coordinator.start(agent.address), 1, 2)
    with pytest.raises(Diverged, match="another course"):
        totals(coordinator.start(agent.address), 1, 3)


@pytest.mark.parametrize("lost_bytes", [1, 20, 200])
def test_a_torn_journal_goes_on_from_its_last_whole_line(coordinator, agent, lost_bytes):
    totals(coordinator.start(agent.address), 1, 2, 4)
    coordinator.path.write_bytes(coordinator.path.read_bytes()[:-lost_bytes])
    assert totals(coordinator.start(agent.address), 1, 2, 4, 8) == [1, 3, 7, 15]
    coordinator.start(agent.address)
    assert len(coordinator.journal.exchanges["energy"]) == 4


def test_a_long_solve_needs_no_patience(coordinator, agent, adder, monkeypatch):
    link = coordinator.start(agent.address, patience=0)
    monkeypatch.setattr(transport, "HOLD_SECONDS", 0.01)
    answer = adder.answer
    monkeypatch.setattr(adder, "answer", lambda request: time.sleep(0.3) or answer(request))
    assert totals(link, 1) == [1]
    assert len(adder.answered) == 1


def test_an_abandoned_request_is_superseded_and_never_replayed(coordinator, agent, adder, serve):
    link = coordinator.start(agent.address)
    adder.may_finish.clear()
    with pytest.raises(OutOfTime):
        link.ask(step(0), time.monotonic() + 1)
    with pytest.raises(OutOfTime):
        link.ask(step(50), time.monotonic())
    assert totals(link, 1) == [1]
    assert adder.interrupted
    assert len(adder.opened) == 1

    agent.stop()
    serve(revived := Adder(), Endpoint(agent.address))
    link = coordinator.start(agent.address)
    for value in (0, 50):
        with pytest.raises(OutOfTime):
            link.ask(step(value))
    assert totals(link, 1, 2) == [1, 3]
    assert len(revived.answered) == 2


def test_an_agent_that_stays_away_is_named(coordinator, agent):
    link = coordinator.start(agent.address, patience=0.2)
    agent.stop()
    with pytest.raises(PeerError, match=f"energy at {agent.address} could not be reached"):
        totals(link, 1)


def test_one_agent_is_not_taken_for_the_other(coordinator, agent):
    with pytest.raises(PeerError, match="is not mwen's water agent"):
        coordinator.start(agent.address, role="water")


UNSOUND = codec.encode_reply(Reply(powers=(np.full(HORIZON.steps, np.inf),)))


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (UNSOUND.SerializeToString(), "broke the protocol: a power is not a number"),
        (b"\x10\x01\x7a\x02hi", "broke the protocol: the Reply holds more"),
        (b"", "broke the protocol: 0 is no status"),
        (pb.Reply(refusal=pb.REFUSAL_OUT_OF_STEP).SerializeToString(), "lost the run 5 times"),
    ],
)
def test_a_bad_reply_ends_the_run_and_stays_out_of_the_journal(coordinator, reply, message):
    handlers = {"Open": lambda *_: b"", "Ask": lambda *_: reply}
    server, address = transport.listen(ANY_PORT, {"energy": handlers})
    with pytest.raises(PeerError, match=message):
        totals(coordinator.start(address), 1)
    server.stop(None)
    assert not coordinator.journal.exchanges["energy"]


def test_a_journal_keeps_the_decision_until_it_is_finished(tmp_path):
    journal = Journal(tmp_path / "journal")
    journal.begin("terms")
    journal.record("water", Exchange(b"before", b"reply"))
    journal.decide("the plan")
    journal.record("water", Exchange(b"commit", b"reply"))
    journal.close()

    journal = Journal(tmp_path / "journal")
    assert journal.decision == "the plan"
    assert journal.exchanges["water"] == [Exchange(b"before", b"reply")]
    journal.finish()
    journal.close()

    journal = Journal(tmp_path / "journal")
    assert (journal.run, journal.decision) == (b"", None)
    with pytest.raises(InputError, match="another coordinator is at work"):
        Journal(tmp_path / "journal")
    journal.close()


def test_a_journal_of_another_format_is_refused(tmp_path):
    (tmp_path / "journal").write_text('{"format": 2}\n')
    with pytest.raises(InputError, match="not a journal in format 1"):
        Journal(tmp_path / "journal")
