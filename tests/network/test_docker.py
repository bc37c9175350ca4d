"""The real Dockerfile and compose files, on a stand-in for the base image that cannot be pulled."""

import hashlib
import json
import os
import re
import secrets
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.network import guide
from tests.network.parties import agreed_plan, eventually, mwen, result, write_case
from tests.shared import ROOT

pytestmark = pytest.mark.docker

STAND_IN = Path(__file__).with_name("stand-in-base.sh")
HOST_USER = 4242
CONNECT = "import socket, sys; socket.create_connection((sys.argv[1], sys.argv[2]), 3)"


def run(*command, check=True, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=1200, **options)
    assert done.returncode == 0 or not check, done.stdout[-3000:] + done.stderr[-3000:]
    return done


def docker(*arguments, **options):
    return run("docker", *arguments, **options)


@pytest.fixture(scope="module")
def base():
    if not shutil.which("docker") or docker("info", check=False).returncode:
        pytest.skip("there is no Docker engine")
    if given := os.environ.get("MWEN_BASE"):
        return given
    recipe = STAND_IN.read_bytes() + (ROOT / "pyproject.toml").read_bytes()
    tag = f"mwen-stand-in:{hashlib.sha256(recipe).hexdigest()[:12]}"
    if docker("image", "inspect", tag, check=False).returncode:
        run("sh", STAND_IN, tag, sys.executable)
    return tag


@pytest.fixture(scope="module")
def clone(base, tmp_path_factory):
    """The tree as a user who is not root would have cloned it."""
    folder = tmp_path_factory.mktemp("docker") / "mwen"
    files = run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in files.stdout.splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    for name in "deploy/setup.sh", "docker-compose.yml", "Dockerfile":  # as Windows would have them
        (folder / name).write_bytes((folder / name).read_bytes().replace(b"\n", b"\r\n"))
    if os.getuid() == 0:
        run("chown", "-R", f"{HOST_USER}:{HOST_USER}", folder)
    # Keeps the layers in the cache while each test removes its own images.
    tag = f"mwen-test-{secrets.token_hex(4)}"
    docker("build", "--build-arg", f"BASE={base}", "--tag", tag, folder)
    yield folder
    docker("image", "rm", "--no-prune", tag)


class Shell:
    """Runs the docs' commands in a folder, as a Compose project of its own."""

    def __init__(self, folder, base, **variables):
        self.folder, self.project = folder, f"mwentest{secrets.token_hex(4)}"
        self.variables = {"MWEN_BASE": base, "COMPOSE_PROJECT_NAME": self.project, **variables}
        has_plugin = docker("compose", "version", check=False).returncode == 0
        self.compose = "docker compose" if has_plugin else "docker-compose"

    def __call__(self, line, check=True):
        line, variables = line.replace("docker compose", self.compose), os.environ | self.variables
        return run("sh", "-ec", line, cwd=self.folder, env=variables, check=check)

    def container(self, service):
        labels = (f"project={self.project}", f"service={service}")
        filters = [f"--filter=label=com.docker.compose.{label}" for label in labels]
        [name] = docker("ps", "--all", "--quiet", *filters).stdout.split()
        return json.loads(docker("inspect", name).stdout)[0]

    def inside(self, service, *command):
        return docker("exec", self.container(service)["Id"], *command, check=False)


@pytest.fixture
def shell(clone, base):
    shell = Shell(clone, base)
    yield shell
    shell(f"{guide.commands('One machine, with Compose')[2]} --rmi local")


def same_as_local(out, case, tmp_path):
    assert mwen("run", case, "--out", tmp_path / "local").returncode == 0
    (plan, cost), (local_plan, local_cost) = agreed_plan(out), agreed_plan(tmp_path / "local")
    return [*plan, cost] == pytest.approx([*local_plan, local_cost], abs=1e-6)


def test_compose_gives_the_same_plan_and_keeps_the_operators_apart(shell, clone, tmp_path):
    shell(f"{guide.commands('One machine, with Compose')[0]} --detach")
    assert docker("wait", shell.container("coordinator")["Id"]).stdout.strip() == "0"
    assert same_as_local(clone / "results", clone / "cases/suburb", tmp_path)

    for party in guide.PARTIES:
        container = shell.container(party)
        mounts = {mount["Destination"]: mount["RW"] for mount in container["Mounts"]}
        assert mounts == {"/case": False, "/certs": False, f"/results/{party}": True}
        assert container["Config"]["User"] == "10001:10001"
        assert container["Config"]["Healthcheck"]

    for party, other in (("energy", "water"), ("water", "energy")):
        assert shell.container(party)["State"]["Health"]["Status"] == "healthy"
        pattern = r".*/(energy|water|coordinator)\.(toml|key)"
        search = ("-path", "/proc", "-prune", "-o", "-regextype", "egrep", "-regex", pattern)
        found = shell.inside(party, "find", "/", *search, "-print").stdout.split()
        assert sorted(found) == [f"/case/{party}.toml", f"/certs/{party}.key"]

        [network] = shell.container(other)["NetworkSettings"]["Networks"].values()
        port = {"energy": "50051", "water": "50052"}[other]
        connect = ("python", "-c", CONNECT, network["IPAddress"], port)
        assert shell.inside(other, *connect).returncode == 0
        assert shell.inside(party, *connect).returncode == 1

    owner = clone.stat()
    as_owner = {"user": owner.st_uid, "group": owner.st_gid, "extra_groups": []}
    run("sh", "-ec", "cat results/*/*.* >/dev/null; rm -r results", cwd=clone, **as_owner)


def test_one_variable_picks_the_case_and_the_exit_code_is_the_coordinators(shell, clone, tmp_path):
    command = guide.commands("One machine, with Compose")[1]
    shell(command)
    assert same_as_local(clone / "results", clone / "cases/coast", tmp_path)

    shell(command.replace("cases/coast", "cases/network"))
    assert same_as_local(clone / "results", clone / "cases/network", tmp_path / "network")

    write_case(clone / "cases/dark", load=99)
    assert shell(command.replace("cases/coast", "cases/dark"), check=False).returncode == 3
    assert result(clone / "results", "coordinator")["status"] == "infeasible"
    assert result(clone / "results", "water")["signed"]  # the earlier plan


def test_each_hosts_compose_file_plays_its_part(clone, base, tmp_path):
    guide.lay_out_hosts(tmp_path, write_case(tmp_path / "case"))
    for party in guide.PARTIES:
        (tmp_path / party / "mwen").symlink_to(clone)
        assert mwen("certs", "new", party, cwd=tmp_path / party).returncode == 0
    guide.exchange_certificates(tmp_path)

    # One project for all three puts them on one network, where each has its service's name.
    shell, steps = Shell(tmp_path, base, MWEN_LISTEN="127.0.0.1:"), {}
    for party in guide.PARTIES:
        lines = [c for host, c in guide.commands_by_host("In containers") if host in (party, "all")]
        steps[party] = "\n".join([f"cd {party}", *lines]).replace(".example.org", "")
    try:
        for party in guide.PARTIES:
            shell(steps[party])
        assert same_as_local(guide.gather_results(tmp_path), tmp_path / "case", tmp_path)
        assert shell.inside("water", "mwen", "health", "127.0.0.1:50050").returncode == 0
        timer = [line for _, line in guide.commands_by_host("A coordinator that stays up")]
        shell("\n".join([*steps["coordinator"].splitlines()[:-1], *timer]))
        coordinator = shell.container("coordinator")
        assert coordinator["HostConfig"]["RestartPolicy"]["Name"] == "unless-stopped"
        eventually(lambda: "the next plan is due" in docker("logs", coordinator["Id"]).stderr)
        assert result(tmp_path / "water/results", "water")["daily"]
        shell(steps["water"].replace("up --detach", "stop"))
        assert shell.container("water")["State"]["ExitCode"] == 0
    finally:
        for party in guide.PARTIES:
            shell(re.sub(" up .*", " down --remove-orphans --rmi local", steps[party]))
