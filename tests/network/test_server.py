"""One agent, over a real socket, against callers that repeat, stray and send rubbish."""

import math
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest

from mwen_common.errors import InputError
from mwen_common.protocol.compat import FIRST_RELEASE
from mwen_common.protocol.messages import MAX_VECTORS, BadRequest, Reply, Request
from mwen_common.protocol.terms import OURS, Terms
from mwen_common.wire import caps, codec, run_sequencer, transport
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.caps import Caps
from mwen_common.wire.endpoint import Endpoint
from tests.network.fakes import (
    HORIZON,
    OTHER_RUN,
    PATIENCE,
    RUN,
    Adder,
    Caller,
    framed,
    refusal,
    step,
    total,
)


def test_a_repeat_gets_the_same_reply_without_a_second_solve(caller, adder):
    assert [total(caller.ask(n, step(5))) for n in (1, 1, 2, 2)] == [5, 5, 10, 10]
    assert len(adder.answered) == 2


def test_a_solve_outlives_its_call_and_health_answers_meanwhile(agent, caller, adder, monkeypatch):
    adder.may_finish.clear()
    with pytest.raises(grpc.RpcError):
        caller.ask(1, step(5), timeout=0.2)
    monkeypatch.setattr(transport, "HOLD_SECONDS", 0.05)
    assert caller.ask(1, step(5)) == refusal(pb.REFUSAL_NOT_YET)
    monkeypatch.undo()
    assert transport.is_healthy(Endpoint(agent.address))
    adder.may_finish.set()
    assert total(caller.ask(1, step(5))) == 5
    assert not adder.interrupted


def test_the_next_request_interrupts_an_abandoned_one(caller, adder):
    adder.may_finish.clear()
    with ThreadPoolExecutor() as pool:
        pool.submit(caller.ask, 1, step(0))
        assert adder.solving.wait(PATIENCE)
        assert total(caller.ask(2, step(7))) == 7
    assert adder.interrupted


def test_an_answer_cut_short_by_a_stop_is_not_sent(agent, caller, adder):
    adder.may_finish.clear()
    with ThreadPoolExecutor() as pool:
        asked = pool.submit(caller.ask, 1, step(1))
        assert adder.solving.wait(PATIENCE)
        agent.stop()
    assert adder.interrupted
    assert isinstance(asked.exception(), grpc.RpcError)


@pytest.mark.parametrize(
    ("number", "value", "run"), [(1, 1, RUN), (2, 9, RUN), (4, 1, RUN), (3, 1, OTHER_RUN)]
)
def test_a_request_out_of_step_changes_nothing(caller, number, value, run):
    caller.ask(1, step(1))
    caller.ask(2, step(1))
    assert caller.ask(number, step(value), run) == refusal(pb.REFUSAL_OUT_OF_STEP)
    assert total(caller.ask(3, step(1))) == 3


def test_a_second_run_waits_for_the_first_to_close_and_starts_clean(caller):
    caller.ask(1, step(5))
    caller.close(OTHER_RUN)
    assert caller.open(OTHER_RUN) == refusal(pb.REFUSAL_BUSY)
    assert total(caller.ask(2, step(5))) == 10
    caller.close()
    assert not caller.open(OTHER_RUN).refusal
    assert total(caller.ask(1, step(1), OTHER_RUN)) == 1


def test_an_abandoned_run_gives_way(caller, monkeypatch):
    monkeypatch.setattr(run_sequencer, "LEASE_SECONDS", 0)
    assert not caller.open(OTHER_RUN).refusal
    assert caller.ask(1, step(1)) == refusal(pb.REFUSAL_OUT_OF_STEP)


RUBBISH = {
    "NaN": framed(1, step(math.nan)),
    "infinity": framed(1, step(-math.inf)),
    "absurd price": framed(1, step(1e13)),
    "absurd power": framed(1, Request("STEP", powers=(np.full(HORIZON.steps, 1e10),))),
    "too short": framed(1, Request("STEP", prices=(np.ones(HORIZON.steps - 1),))),
    "empty": framed(1, Request("STEP", powers=(np.ones(0),))),
    "too many": framed(1, step(1, MAX_VECTORS + 1)),
    "NaN rho": framed(1, Request("STEP", rho=math.nan)),
    "negative rho": framed(1, Request("STEP", rho=-1)),
    "no kind": pb.Request(run=RUN, round=1),
    "unknown kind": pb.Request(run=RUN, round=1, kind=999),
    "unknown field": framed(1, step(1)).SerializeToString() + b"\x7a\x02hi",
    "no protobuf": b"\xff\xff\xff",
}


@pytest.mark.parametrize("what", RUBBISH)
def test_rubbish_is_refused_and_the_run_goes_on(caller, what):
    assert caller.send("Ask", RUBBISH[what]) == refusal(pb.REFUSAL_BAD_REQUEST)
    assert total(caller.ask(1, step(5))) == 5


def test_an_oversized_message_is_refused_and_the_run_goes_on(agent, caller):
    with grpc.insecure_channel(str(agent.address)) as unlimited, pytest.raises(grpc.RpcError) as e:
        transport.send(unlimited, "energy", "Ask", bytes(transport.MAX_MESSAGE_BYTES + 1), PATIENCE)
    assert e.value.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
    assert total(caller.ask(1, step(5))) == 5


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"version": codec.VERSION + 1}, pb.REFUSAL_VERSION),
        ({"run": b"../short"}, pb.REFUSAL_BAD_REQUEST),
        ({"horizon": {"start": "tomorrow"}}, pb.REFUSAL_HORIZON),
        ({"horizon": {"start": "9999-12-31"}}, pb.REFUSAL_HORIZON),
        ({"horizon": {"timezone": "Mars/Olympus"}}, pb.REFUSAL_HORIZON),
        ({"horizon": {"timezone": "America"}}, pb.REFUSAL_HORIZON),
        ({"horizon": {"days": 2**32 - 1}}, pb.REFUSAL_HORIZON),
        ({"horizon": {"days": 3000}}, pb.REFUSAL_HORIZON),
        ({"horizon": {"step_minutes": 7}}, pb.REFUSAL_HORIZON),
        ({"horizon": {"roll": {"start": "2022-01-01", "days": 2}}}, pb.REFUSAL_HORIZON),
    ],
)
def test_wrong_terms_are_refused_and_the_run_goes_on(caller, change, reason):
    caller.ask(1, step(5))
    opening = codec.encode_opening(RUN, Terms(HORIZON))
    opening.MergeFrom(pb.Opening(**change))
    assert caller.send("Open", opening) == refusal(reason)
    assert total(caller.ask(2, step(5))) == 10


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (RuntimeError, pb.REFUSAL_FAILED),
        (TimeoutError, pb.REFUSAL_FAILED),
        (BadRequest, pb.REFUSAL_BAD_REQUEST),
        (InputError, pb.REFUSAL_BAD_INPUT),
    ],
)
def test_an_errors_text_stays_in_the_agents_log(caller, adder, caplog, fault, reason):
    adder.fault = fault("the diesel costs 0.24")
    assert caller.ask(1, step(1)) == refusal(reason)
    assert "the diesel costs 0.24" in caplog.text


def test_an_unsound_answer_does_not_leave(serve):
    caller = Caller(Endpoint(serve(Adder(start=math.nan)).address))
    caller.open()
    assert caller.ask(1, step(1)) == refusal(pb.REFUSAL_FAILED)


def test_two_agents_cannot_share_a_port(serve, agent):
    with pytest.raises(InputError, match="the port is taken"):
        serve(Adder(), Endpoint(agent.address))


@pytest.fixture
def capped(serve, tmp_path):
    def start():
        agent = serve(Adder(), caps=Caps(5, 8, tmp_path / "tally.json"))
        caller = Caller(Endpoint(agent.address))
        caller.open()
        return caller

    return start


def test_a_runs_cap_counts_vectors_but_no_repeat_and_no_ending(capped):
    caller = capped()
    assert total(caller.ask(1, step(1, 4))) == total(caller.ask(1, step(1, 4)))
    assert caller.ask(2, step(1, 2)) == refusal(pb.REFUSAL_RUN_CAP)
    assert total(caller.ask(2, step(1))) == 5
    assert caller.ask(3, Request("STAND_ALONE")) == refusal(pb.REFUSAL_RUN_CAP)
    assert not caller.ask(3, step(1, kind="PUBLISH")).refusal


def test_a_days_cap_outlasts_runs_and_restarts_but_not_midnight(capped, monkeypatch):
    monkeypatch.setattr(caps, "_today", lambda: "2030-01-01")
    capped().ask(1, step(1, 5))
    restarted = capped()
    assert restarted.ask(1, step(1, 4)) == refusal(pb.REFUSAL_DAY_CAP)
    monkeypatch.setattr(caps, "_today", lambda: "2030-01-02")
    assert total(restarted.ask(1, step(1, 4))) == 4


def test_a_damaged_count_is_not_taken_for_zero(tmp_path):
    (tmp_path / "tally.json").write_text('{"format": 1, "day"')
    with pytest.raises(InputError, match="not a count of rounds"):
        Caps(5, 8, tmp_path / "tally.json")


@pytest.mark.parametrize(("is_old", "status"), [(False, "DECLINED"), (True, "NOT_FOUND")])
def test_a_coordinator_of_the_first_release_is_declined_in_its_own_words(
    agent, adder, is_old, status
):
    adder.answer = lambda _: Reply("DECLINED")
    caller = Caller(Endpoint(agent.address))
    caller.send(
        "Open", codec.encode_opening(RUN, Terms(HORIZON, None, FIRST_RELEASE if is_old else OURS))
    )
    assert caller.ask(1, step(1)).status == pb.Status.Value(f"STATUS_{status}")
