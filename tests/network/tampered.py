"""`python -m tests.network.tampered HOW energy serve ...` is the real command with one change."""

import sys
import time
from functools import partial
from importlib import import_module

from mwen.cli import main
from mwen_common.wire import mwen_pb2 as pb
from mwen_common.wire.server import Server


def tamper_with_answers(before):
    """`before` is given the text of the agent's private file."""
    module = import_module(f"{sys.argv[1]}_agent.session")
    service = module.service

    def tampered(file, out, operator):
        sessions, record = service(file, out, operator)

        def open_session(*terms):
            session = sessions(*terms)
            answer = session.answer
            session.answer = lambda request: before(file.read_text()) or answer(request)
            return session

        return open_session, record

    module.service = tampered


def tamper_with_replies(change):
    handle = Server._handle

    def tampered(agent, call, data, context):
        reply = handle(agent, call, data, context)
        return (change(reply, context) or reply) if call == "Ask" else reply

    Server._handle = tampered


def fail(text):
    raise RuntimeError(text)


def stall(_):
    print("stalling", flush=True)
    time.sleep(120)


def add_vector(reply, values):
    return reply + pb.Reply(prices=[pb.Vector(values=values)]).SerializeToString()


def spell_in_vector(reply, _):
    return add_vector(reply, memoryview(b"quetzal".ljust(32)).cast("d").tolist())


LEAKS = {
    "unknown field": lambda reply, _: reply + b"\x78\xed\x03",
    "long vector": lambda reply, _: add_vector(reply, [0, 0, 0, 0, 493.23]),
    "name in a vector": spell_in_vector,
    "error text": lambda *_: fail("quetzal is infeasible"),
    "header": lambda _, context: context.set_trailing_metadata([("cost", "493.23")]),
}

if __name__ == "__main__":
    how = sys.argv.pop(1)
    if how in LEAKS:
        tamper_with_replies(LEAKS[how])
    elif how == "renew often":
        import_module("coordinator.job.recovery").RENEWAL_SECONDS = 0.02
    elif how == "short lease":
        import_module("mwen_common.wire.run_sequencer").LEASE_SECONDS = 1.0
    elif how == "hurry trials":
        trials = import_module("coordinator.negotiation.trials").Trials
        trials.leaving_time = lambda self: self.negotiation.budget.limit(0)
    elif how == "plan inexactly":
        session = import_module("water_agent.session")
        planner = import_module("tests.negotiation.inexact").InexactPlanner
        session.service = partial(session.service, planner_for=planner)
    elif how == "fail one check":
        planner, faults = import_module("water_agent.milp.planner"), [["quetzal overflows"]]
        check = planner.broken_limits
        planner.broken_limits = lambda *plan: faults.pop() if faults else check(*plan)
    else:
        tamper_with_answers({"fail": fail, "stall": stall}[how])
    main()
