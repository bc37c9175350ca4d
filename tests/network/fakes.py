"""A small deterministic session, for the tests that are about the transport alone."""

import threading
from datetime import date

import numpy as np

from mwen_common.horizon import Horizon
from mwen_common.protocol.messages import Reply, Request
from mwen_common.protocol.terms import Terms
from mwen_common.wire import codec, transport
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.endpoint import Address, Endpoint

HORIZON = Horizon(date(2021, 8, 25), "America/Chicago", step_minutes=360)
TERMS = Terms(HORIZON)
RUN, OTHER_RUN = b"a" * 16, b"b" * 16
ANY_PORT = Endpoint(Address("127.0.0.1", 0))
PATIENCE = 60
"""How long a test waits for what is bound to happen."""


def step(value, count=1, kind="STEP"):
    return Request(kind, prices=(np.full(HORIZON.steps, float(value)),) * count)


class Adder:
    """Answers with the sum of all prices so far, so a lost or doubled request shows."""

    def __init__(self, start=0.0):
        self.start, self.opened, self.answered = start, [], []
        self.fault = None
        self.solving, self.may_finish = threading.Event(), threading.Event()
        self.interrupted = False
        self.may_finish.set()

    def open(self, run, terms):
        horizon = terms.horizon
        self.opened.append((run, horizon))
        self.total = np.full(horizon.steps, self.start)
        return self

    def answer(self, request):
        if self.fault:
            raise self.fault
        self.solving.set()
        assert self.may_finish.wait(PATIENCE)
        self.answered.append(request)
        self.total = self.total + sum(request.prices)
        return Reply(powers=(self.total,))

    def interrupt(self):
        self.interrupted = True
        self.may_finish.set()


class EmptyRecord:
    needs_signatures = False

    def trouble(self):
        return None

    def final_steps(self, start, end):
        return None


class Caller:
    """A coordinator that says whatever it is told to."""

    def __init__(self, endpoint, role="energy"):
        self.channel, self.role = transport.connect(endpoint), role

    def send(self, call, message, timeout=PATIENCE):
        data = message if isinstance(message, bytes) else message.SerializeToString()
        return pb.Reply.FromString(transport.send(self.channel, self.role, call, data, timeout))

    def open(self, run=RUN):
        return self.send("Open", codec.encode_opening(run, TERMS))

    def ask(self, number, request, run=RUN, **options):
        return self.send("Ask", framed(number, request, run), **options)

    def close(self, run=RUN):
        return self.send("Close", pb.Closing(run=run))


def framed(number, request, run=RUN):
    message = codec.encode_request(request)
    message.run, message.round = run, number
    return message


def total(reply):
    assert reply.refusal == pb.REFUSAL_NONE, reply
    return reply.powers[0].values[0]


def refusal(reason):
    return pb.Reply(refusal=reason)
