"""Crashes, kills and stalls: each is named, and nothing is left behind."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import qmpst_net as qn
from participants import teleportation
from tests.support import QMPST, descendants, read_until, survivors

ROLE_FILE = """
import ctypes, subprocess, sys, threading
from participants import teleportation

def announce(s):
    teleportation.bob(s)
    if s.shot == 20:
        print("under way")

def hog(s):
    subprocess.Popen([sys.executable, "-c", "import signal; signal.pause()"])
    print("under way")
    ctypes.PyDLL(None).pause()  # without letting go of the interpreter lock
"""


@pytest.fixture
def long_run(tmp_path, tmp_path_factory):
    """Starts the command, and gives it and its descendants once shots are running."""
    (tmp_path / "roles.py").write_text(ROLE_FILE)
    temporary = tmp_path_factory.mktemp("t")
    started = []

    def start(function, *options):
        command = [*QMPST, "run", "teleportation", "--shots", "100000000", "--json", *options]
        process = subprocess.Popen(
            [*command, "--role", f"Bob=roles.py:{function}"],
            cwd=tmp_path,
            env=os.environ | {"TMPDIR": str(temporary)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        started.append(process)
        read_until(process.stderr, "under way")
        return process, descendants(process.pid)

    yield start
    for process in started:
        process.kill()
        process.communicate()
    assert not list(temporary.iterdir())


@pytest.mark.parametrize("victim", ["Alice", "Bob", "register"])
def test_a_killed_node_is_named(long_run, victim):
    launcher, pids = long_run("announce")
    os.kill(next(p for p in pids if psutil.Process(p).cmdline()[-1] == victim), signal.SIGKILL)
    result = json.loads(launcher.communicate()[0])
    assert (launcher.returncode, result["status"]) == (3, "failed")
    assert (result["problem"]["code"], result["problem"]["role"]) == ("node-lost", victim)
    assert "SIGKILL" in result["problem"]["message"]
    assert sum(outcome["count"] for outcome in result["outcomes"]) == result["completed"]
    assert not survivors(pids)


@pytest.mark.parametrize("function", ["announce", "hog"])
def test_a_killed_launcher_leaves_nothing(long_run, function):
    launcher, pids = long_run(function)
    assert len(pids) == 5 + (function == "hog")
    launcher.kill()
    assert not survivors(pids)


@pytest.mark.parametrize("function", ["announce", "hog"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_keeps_the_records(long_run, tmp_path, function, number):
    launcher, pids = long_run(function, "--trace", "t.jsonl", "--out", "o.jsonl")
    launcher.send_signal(number)
    output, errors = launcher.communicate()
    assert (launcher.returncode, "Traceback" in errors) == (130, False)
    rows = [json.loads(line) for line in (tmp_path / "o.jsonl").read_text().splitlines()]
    assert [row["shot"] for row in rows] == list(range(json.loads(output)["completed"]))
    trace = [json.loads(line) for line in (tmp_path / "t.jsonl").read_text().splitlines()]
    assert trace[-2]["code"] == "interrupted"
    assert not survivors(pids)


def test_an_exception_shows_the_roles_own_traceback():
    def bob(s):
        teleportation.bob(s)
        return 1 / (s.shot - 4)

    with pytest.raises(qn.RunError, match="ZeroDivisionError") as raised:
        qn.run("teleportation", roles={"Bob": bob}, shots=9)
    result = raised.value.result
    problem = result.problem
    assert (result.status, result.completed) == ("failed", 4)
    assert (problem.code, problem.role, problem.file) == ("role-error", "Bob", __file__)
    assert "1 / (s.shot - 4)" in problem.traceback
    assert problem.traceback.count("File ") == 1


@pytest.mark.parametrize(
    ("bob", "code", "words"),
    [
        (lambda s: os._exit(0), "node-lost", "status 0"),
        (lambda s: sys.exit(3), "role-error", "SystemExit"),
    ],
)
def test_a_role_that_exits_early_is_named(bob, code, words):
    problem = qn.run("teleportation", roles={"Bob": bob}, check=False).problem
    assert (problem.code, problem.role) == (code, "Bob")
    assert words in problem.message


def stuck(s):
    s.recv("Source")
    threading.Event().wait()


def test_a_stall_names_the_role_the_step_and_the_line():
    result = qn.run("teleportation", roles={"Bob": stuck}, timeout=1.5, check=False)
    problem = result.problem
    assert (result.status, problem.code, problem.role) == ("failed", "timeout", "Bob")
    assert problem.expected == "Alice ? (bit, bit)"
    assert (problem.file, problem.line) == (__file__, stuck.__code__.co_firstlineno + 2)
    assert not survivors(process.pid for process in result.processes.values())


def test_a_stall_is_followed_through_the_register():
    """Nobody waits for a message from A, but B's measurement comes after A's steps."""
    protocol = qn.loads("protocol P { A -> B : go; } role B { A ? go; new q; output m = meas(q); }")

    def a(s):
        s.send("B", label="go")
        threading.Event().wait()

    assert qn.run(protocol, roles={"A": a}, timeout=1, check=False).problem.role == "A"


@pytest.mark.parametrize("node", ["Alice", "register"])
def test_a_stopped_process_is_named(node):
    def env(s):
        os.kill(s.params["pid"], signal.SIGSTOP)
        teleportation.env(s)

    source = qn.load("teleportation").source + "param pid : int = 0;"
    with qn.Cluster(qn.loads(source), roles={"Env": env}) as cluster:
        pids = {name: process.pid for name, process in cluster.processes.items()}
        problem = cluster.run(params={"pid": pids[node]}, timeout=1, check=False).problem
        assert (problem.code, problem.role) == ("timeout", node)
        assert not survivors(pids.values())


def test_a_slow_shot_that_makes_progress_does_not_time_out():
    protocol = qn.loads("""
        protocol P { rec t { A -> B { tick { continue t; } stop {} } } }
        role B { while 1 { A ? { tick {} stop { end; } } } }
    """)

    def slow(s):
        for _ in range(25):
            time.sleep(0.2)
            s.send("B", label="tick")
        s.send("B", label="stop")

    assert qn.run(protocol, roles={"A": slow}, timeout=2).seconds.run > 2 * 2


def test_an_endless_protocol_ends_in_limit():
    protocol = qn.loads("""
        protocol P { rec t { A -> B : (); continue t; } }
        role A { while 1 { B ! (); } }
        role B { while 1 { A ? (); } }
    """)
    result = qn.run(protocol, shots=1000, max_steps=500, check=False)
    assert (result.status, result.problem.code, result.problem.shot) == ("failed", "limit", 0)


def test_a_local_loop_can_be_timed_out():
    protocol = qn.loads("""protocol P { A -> B : (); }
        role A { n = 1; while n > 0 { n = n + 1; } B ! (); }
        role B { A ? (); }
    """)
    problem = qn.run(protocol, max_steps=0, timeout=1, check=False).problem
    assert (problem.code, problem.role, problem.line) == ("timeout", "A", 2)


def test_a_cluster_serves_the_next_run_after_a_kill():
    with qn.Cluster("teleportation") as cluster:
        first = cluster.run(shots=20, seed=1)
        os.kill(first.processes["Source"].pid, signal.SIGKILL)
        assert cluster.run(check=False).problem.role == "Source"
        assert cluster.run(shots=20, seed=1).outcomes == first.outcomes


def test_a_kill_is_not_hidden_by_a_violation_in_a_later_shot(tmp_path):
    protocol = qn.loads(
        "protocol P { A -> B : (); C -> D : (); } role B { A ? (); } role D { C ? (); }"
    )
    os.mkfifo(tmp_path / "fifo")

    def a(s):
        if s.shot == 13:
            try:
                s.recv("B")
            finally:
                (tmp_path / "fifo").write_text("go")
        s.send("B")

    def c(s):
        if s.shot == 10:
            (tmp_path / "fifo").read_text()
            os.kill(os.getpid(), signal.SIGKILL)
        s.send("D")

    result = qn.run(protocol, roles={"A": a, "C": c}, shots=50, check=False)
    assert (result.problem.code, result.problem.role) == ("node-lost", "C")
    assert result.problem.shot == result.completed == 10


def test_a_killed_launcher_that_has_forked_leaves_nothing():
    script = (
        "import os, sys, qmpst_net as qn\n"
        "cluster = qn.Cluster('chsh')\n"
        "pids = [process.pid for process in cluster.run().processes.values()]\n"
        "if os.fork() == 0:\n"
        "    print(*pids, flush=True)\n"
        "sys.stdin.read()\n"
    )
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as launcher:
        pids = list(map(int, launcher.stdout.readline().split()))
        launcher.kill()
        assert (len(pids), survivors(pids)) == (4, [])


def test_closing_a_cluster_interrupts_a_run_in_another_thread(tmp_path):
    os.mkfifo(tmp_path / "fifo")

    def bob(s):
        (tmp_path / "fifo").write_text("under way")
        stuck(s)

    with qn.Cluster("teleportation", roles={"Bob": bob}) as cluster, ThreadPoolExecutor() as pool:
        pids = [process.pid for process in cluster.processes.values()]
        running = pool.submit(cluster.run, check=False)
        (tmp_path / "fifo").read_text()
        cluster.close()
        assert running.result().problem.code == "interrupted"
    assert not survivors(pids)


@pytest.mark.parametrize(
    ("work", "shots"),
    [
        ("for i in range(60000) {}", 70),
        ("new a; Ry(1, a); qs = []; for i in range(13) { new q; CNot(a, q); qs = qs @ [q]; }"
         "for i in range(400) { Rx(0.1, a); } meas(qs); meas(a);", 130),
    ],
    ids=["role", "register"],
)  # fmt: skip
def test_a_window_of_heavy_shots_is_no_stall(work, shots):
    protocol = qn.loads(
        f"protocol P {{ A -> B : (); }} role A {{ {work} B ! (); }} role B {{ A ? (); }}"
    )
    assert qn.run(protocol, shots=shots, timeout=2).completed == shots


@pytest.mark.parametrize("everything", [False, True], ids=["ctrl-z", "sleep"])
def test_paused_time_is_no_stall(long_run, tmp_path, everything):
    launcher, pids = long_run("announce", "--timeout", "2", "--shots", "300")
    paused = [launcher.pid, *pids * everything]
    for pid in paused:
        os.kill(pid, signal.SIGSTOP)
    time.sleep(3)  # the length of the pause
    for pid in paused:
        os.kill(pid, signal.SIGCONT)
    assert json.loads(launcher.communicate()[0])["status"] == "ok"
