"""Logins that ask for a passphrase, that are many, or that start from another environment."""

import shlex
import subprocess

import pytest

import qmpst_net as qn
from tests.cli.terminal import Terminal
from tests.multi_host.lab import DESK
from tests.multi_host.processes import batch
from tests.multi_host.scenes import host_options
from tests.support import QMPST, essence

PLACES = {"Alice": "lab1", "Bob": "lab2", "register": "lab3"}
PASSPHRASE = "correct horse"


@pytest.fixture
def prompting(lab):
    lab.serve_ssh(PLACES.values())
    lab.configure_ssh("BatchMode no")
    key = lab.home / ".ssh" / "id_ed25519"
    subprocess.run(["ssh-keygen", "-q", "-p", "-a", "1", "-N", PASSPHRASE, "-f", key], check=True)
    # The shell outlives the command, as a user's does: a terminal is reset when its session ends.
    run = shlex.join([*QMPST, "run", "teleportation", *host_options(PLACES)])
    script = f"trap : INT; {run}; echo status $?; read line"
    with Terminal(lab.inside(DESK, "sh", "-c", script), cwd=lab.home) as terminal:
        yield terminal


def test_passphrases_are_asked_for_in_turn_and_never_shown(prompting):
    for number in range(1, len(PLACES) + 1):
        prompting.shows("Enter passphrase", times=number)
        assert prompting.shown.count(b"Enter passphrase") == number and not prompting.echoes
        prompting.type(f"{PASSPHRASE}\n")
    prompting.shows("status 0")
    assert PASSPHRASE.encode() not in prompting.shown and prompting.echoes


def test_a_login_that_is_killed_at_its_prompt_leaves_the_terminal_as_it_was(lab, prompting):
    prompting.shows("Enter passphrase")
    lab.kill(DESK, lambda command: (command or [""])[0] == "ssh")
    prompting.shows("status 3")
    assert prompting.echoes


@pytest.mark.parametrize(("roles", "startups"), [(16, "10:30:100"), (5, "2")])
def test_many_roles_on_one_host(lab, roles, startups):
    lab.serve_ssh(["lab1"], MaxStartups=startups)
    names = [f"R{number}" for number in range(roles)]
    steps = "".join(f"Hub -> {name} : (int);" for name in names)
    hub = "".join(f"{name} ! ({number});" for number, name in enumerate(names))
    spokes = "".join(f"role {name} {{ Hub ? (n); output n = n; }}" for name in names)
    (lab.home / "star.qmpst").write_text(f"protocol S {{ {steps} }} role Hub {{ {hub} }} {spokes}")
    hosts = host_options(dict.fromkeys(names, "lab1"))
    (outcome,) = lab.qmpst("run", "star.qmpst", *hosts, *batch(1)).result()["outcomes"]
    assert outcome["outputs"] == {f"{name}.n": number for number, name in enumerate(names)}


SETS = "def a(s):\n    s.send('B')\n    s.output(order=list({f'basis {n}' for n in range(20)}))\n"


@pytest.mark.parametrize("flags", [[], ["-I"]], ids=["plain", "isolated"])
def test_sets_have_the_same_order_on_every_host(lab, monkeypatch, flags):
    lab.serve_ssh(["lab1"])
    (lab.home / "a.py").write_text(SETS)
    (lab.home / "p.qmpst").write_text("protocol P { A -> B : (); } role B { A ? (); }")
    remote = shlex.join([QMPST[0], *flags, *QMPST[1:]])
    placed = ["--host", "A=lab1", "--role", "A=a.py:a", "--remote-command", remote]
    there = lab.qmpst("run", "p.qmpst", *placed, *batch(1)).result()
    monkeypatch.setenv("PYTHONHASHSEED", "6640")  # as making a Dask cluster leaves it
    here = qn.run(lab.home / "p.qmpst", roles={"A": f"{lab.home / 'a.py'}:a"}, seed=7)
    assert essence(there) == essence(here)


@pytest.mark.parametrize("command", ["cd /tmp && qmpst", "true; qmpst", "$(command -v qmpst)"])
def test_shell_syntax_in_the_remote_command_gets_a_cure_that_works(lab, command):
    lab.serve_ssh(["lab1"])
    run = ["run", "teleportation", "--host", "Bob=lab1"]
    message = lab.qmpst(*run, "--remote-command", command).complaint(3)
    assert "no shell on lab1 reads it" in message
    cure = message.partition("name the shell: ")[2].splitlines()[0]
    lab.qmpst(*run, *shlex.split(cure)).ends(0)
