"""The guide to separate hosts, followed to the letter, with a folder for each host."""

import re
import subprocess
from contextlib import ExitStack

import pytest

from tests.network import guide
from tests.network.parties import MWEN, agreed_plan, mwen, write_case


@pytest.mark.slow
def test_the_guide_leads_to_one_plan_over_mutual_tls(tmp_path):
    def run(host, command):
        done = mwen(*command.split()[1:], cwd=tmp_path / host)
        assert done.returncode == 0, done.stderr
        return done.stdout

    guide.lay_out_hosts(tmp_path, write_case(tmp_path / "case"))
    made = {host: run(host, line) for host, line in guide.commands_by_host("1. Make the keys")}
    guide.exchange_certificates(tmp_path)
    [show] = guide.commands_by_host("2. Exchange the certificates")
    assert re.search("SHA-256 .*", run(*show))[0] in made["coordinator"]

    *agents, (_, coordinate) = guide.commands_by_host("3. Start the agents, and run")
    with ExitStack() as stack:
        for host, line in agents:
            port = re.search(r"0\.0\.0\.0:(\d+)", line)
            command = [*MWEN, *line.replace(port[0], "127.0.0.1:0").split()[1:]]
            agent = subprocess.Popen(
                command, cwd=tmp_path / host, stderr=subprocess.PIPE, text=True
            )
            stack.enter_context(agent)
            stack.callback(agent.kill)
            address = re.search(r"on (\S+) with mutual TLS", agent.stderr.readline())[1]
            coordinate = coordinate.replace(f"{host}.example.org:{port[1]}", address)
        assert "example.org" not in coordinate
        run("coordinator", coordinate)

    assert agreed_plan(guide.gather_results(tmp_path))
    for host, line in guide.commands_by_host("Audit", "privacy.md"):
        assert "SIGN" in run(host, line)
