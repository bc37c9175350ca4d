"""`mwen.run` and the `mwen` command, with all three parties in the test's own process.

Only the processes and gRPC are left out. Starting those takes longer than most of these runs.
"""

import io
import logging
import sys
from contextlib import ExitStack, chdir, contextmanager, redirect_stderr, redirect_stdout
from functools import partial
from importlib import import_module
from subprocess import CompletedProcess
from unittest.mock import patch

import pytest

import mwen
from coordinator.job.run import coordinate
from coordinator.link.agent_client import Connection
from coordinator.link.channel import InProcessChannel
from coordinator.negotiation import Settings
from mwen.cli import main
from mwen_common.agent.record import Operator
from mwen_common.wire.endpoint import ROLES
from mwen_common.wire.service import Service


@contextmanager
def connected(case, out, operators=None, **options):
    """Yields a connection to the two agents. `operators` has a role's signer and commands, and the
    options are those of `Service`."""
    services = {}
    with ExitStack() as stack:
        for role in ROLES:
            start = import_module(f"{role}_agent.session").service
            operator = (operators or {}).get(role, Operator())
            sessions, record = start(case / role / f"{role}.toml", out / role, operator)
            record.take_over()
            services[role] = Service(sessions, record, **options)
            stack.callback(services[role].stop)
        yield Connection(lambda role: InProcessChannel(role, services[role]))


def run_parties(case, out, settings, period, report, operators=None):
    """Takes the place of `mwen.local.run_parties`."""
    file, complaints = case / "coordinator/coordinator.toml", []
    with connected(case, out, operators, on_bad_input=complaints.append) as connection:
        try:
            coordinate(
                file, period, Settings.of(**settings), out / "coordinator", connection, report
            )
        except mwen.MwenError as error:
            raise complaints[0] if complaints else error from None


def run(*arguments, operators=None, **options):
    with patch("mwen.local.run_parties", partial(run_parties, operators=operators)):
        return mwen.run(*arguments, **options)


def command(*arguments, exits=0, cwd="."):
    """Runs a command, checks its exit code unless `exits` is None, and returns what it printed."""
    words, out, err = ["mwen", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        patch("mwen.local.run_parties", run_parties),
        patch.object(sys, "argv", words),
        patch.multiple(logging.root, handlers=[], level=logging.WARNING),
        chdir(cwd),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as end,
    ):
        main()
    done = CompletedProcess(words, end.value.code, out.getvalue(), err.getvalue())
    assert exits in (None, done.returncode), done.stdout + done.stderr
    return done
