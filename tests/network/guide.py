"""The commands that the docs give, so that the tests run those very commands."""

import re
import shutil

from tests.shared import ROOT

PARTIES = ("energy", "water", "coordinator")


def section(page, heading):
    text = (ROOT / "docs" / page).read_text()
    return re.search(rf"^#+ {re.escape(heading)}\n(.*?)(?=^#+ |\Z)", text, re.M | re.S)[1]


def commands(heading, page="deployment.md"):
    blocks = re.findall(r"^```\w+\n(.*?)^```", section(page, heading), re.M | re.S)
    assert blocks
    return "".join(blocks).splitlines()


def commands_by_host(heading, page="deployment.md"):
    return [line.split("$ ", 1) for line in commands(heading, page)]


def lay_out_hosts(folder, case):
    for party in PARTIES:
        shutil.copytree(case / party, folder / party / party)


def exchange_certificates(folder):
    table = section("deployment.md", "2. Exchange the certificates")
    for owner, hosts in re.findall(r"^\| `(\w+)\.crt` \| (.*) \|$", table, re.M):
        for host in hosts.split(", "):
            shutil.copy(folder / owner / "certs" / f"{owner}.crt", folder / host / "certs")


def gather_results(folder):
    for party in PARTIES:
        assert [path.name for path in (folder / party / "results").iterdir()] == [party]
        shutil.copytree(folder / party / "results" / party, folder / "gathered" / party)
    return folder / "gathered"
