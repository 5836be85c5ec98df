"""Runs under the seeded scheduler, each judged against the same run with no mishap."""

import contextlib
import dataclasses
import functools
import random
from collections.abc import Mapping
from typing import NamedTuple, get_args

import qmpst_net as qn
from benchmarks.scheduler import Hang, Mishap, MishapKind, ScheduledNodes, Struck
from participants import teleportation
from qmpst_net.cluster.api import make_runner
from qmpst_net.cluster.assignment import PythonRole
from qmpst_net.cluster.node_runner import NodeRunner
from qmpst_net.cluster.options import RunConfig
from qmpst_net.cluster.placement import Placement
from qmpst_net.loading.protocol import compiled
from qmpst_net.report.events import Event

SHOTS = 10
KINDS: tuple[MishapKind, ...] = get_args(MishapKind)
# The kinds of item at which a mishap may strike, and how many of them may come first.
ITEMS = {
    **dict.fromkeys(["hello", "welcome", "connect", "link", "ready", "start", "started"], 4),
    **dict.fromkeys(["message", "taken", "steps", "note", "events"], 40),
    **dict.fromkeys(["admit", "bits", "done", "played"], SHOTS),
    **dict.fromkeys(["problem", "stopped", "cancel"], 1),
}

# Two conversations that never meet, of which one has a loop. Each may fail, in the same shot too.
_PAIRS = """
protocol Pairs {
  rec t { A -> B { again(qbit) { continue t; } stop {} } }
  C -> D : (qbit);
}
param p : real = %s;
role A { while random(0.5) { new q; H(q); B ! again(q); } B ! stop; }
role B { n = 0; while 1 { A ? { again(q) { n = n + meas(q); } stop { break; } } }
  output n = n / (1 - random(p)); }
role C { new q; Ry(1 / (1 - random(p)), q); D ! (q); }
role D { C ? (q); output m = meas(q); }
"""


def _hasty_bob(s: qn.Session) -> None:
    if s.shot == 6:
        s.send("Env", s.recv("Source").value)
    teleportation.bob(s)


class _Scene(NamedTuple):
    protocol: qn.Protocol
    roles: Mapping[str, PythonRole]


class _Played(NamedTuple):
    result: qn.Result
    events: list[Event]  # of the shots that it covers


class Race(NamedTuple):
    mishap: Mishap | None  # if one struck
    wrong: str  # empty if all is right


@functools.cache
def _scenes() -> list[_Scene]:
    teleport = qn.load("teleportation")
    return [
        _Scene(teleport, {}),
        _Scene(teleport, teleportation.ROLES),
        _Scene(teleport, {"Bob": _hasty_bob, "Source": teleportation.source}),
        _Scene(qn.load("chsh"), {}),
        _Scene(qn.loads(_PAIRS % 0), {}),
        _Scene(qn.loads(_PAIRS % 0.2), {}),
    ]


def race(number: int) -> Race:
    """The number fixes the scene, the mishap and the whole schedule."""
    rng = random.Random(number)
    scene, seed, item = rng.randrange(len(_scenes())), rng.randrange(3), rng.choice(list(ITEMS))
    mishap = Mishap(rng.choice(KINDS), item, rng.randrange(ITEMS[item]), rng.random() < 0.5)
    traced = rng.random() < 0.5 or item in ("note", "events")
    window = rng.choice([1, 3, 512])
    with contextlib.closing(_runner(scene)) as runner:
        nodes = ScheduledNodes(runner.assignment, rng, mishap if number % 8 else None)
        runner.make_group = lambda: nodes
        try:
            played = _play(runner, seed, SHOTS, traced, window)
        except Hang:
            return Race(mishap, "it hangs")
    struck = mishap if nodes.struck else None
    wrong = _wrong_results(played, scene, seed, traced) or _wrong_blame(
        played.result, _undisturbed(scene, seed, SHOTS).result, struck, nodes.struck
    )
    return Race(struck, wrong and f"{wrong}: {played.result.problem}")


def _runner(scene: int) -> NodeRunner:
    protocol, roles = _scenes()[scene]
    runner = make_runner(compiled(protocol), roles, Placement.of({"single_process": True}))
    assert isinstance(runner, NodeRunner)
    return runner


def _play(runner: NodeRunner, seed: int, shots: int, traced: bool, window: int) -> _Played:
    events: list[Event] = []
    config = RunConfig.of({"seed": seed, "shots": shots, "window": window})
    result = runner.run(dataclasses.replace(config, on_event=events.append if traced else None))
    return _Played(result, [event for event in events if event["shot"] < result.completed])


@functools.cache
def _undisturbed(scene: int, seed: int, shots: int) -> _Played:
    with contextlib.closing(_runner(scene)) as runner:
        return _play(runner, seed, shots, traced=True, window=1)


def _wrong_results(played: _Played, scene: int, seed: int, traced: bool) -> str:
    result = played.result
    if not result.completed:
        return "it has outcomes of no shot" if result.outcomes else ""
    right = _undisturbed(scene, seed, result.completed)
    if (result.outcomes, result.kept) != (right.result.outcomes, right.result.kept):
        return f"its results are not those of its {result.completed} shots"
    return "its trace differs" if traced and played.events != right.events else ""


def _wrong_blame(
    result: qn.Result, undisturbed: qn.Result, mishap: Mishap | None, struck: Struck | None
) -> str:
    problem = result.problem
    if _verdict(result) == _verdict(undisturbed):  # no mishap, or one that came too late to matter
        return ""
    if not (problem and mishap and struck):
        return f"it should have ended as {_verdict(undisturbed)}"
    if (problem.shot or 0) != result.completed:
        return f"it covers {result.completed} shots"
    if problem.code == "role-error" and result.completed == undisturbed.completed:
        return ""  # the mishap kept that shot's first fault from being known, but not its second
    stalls = mishap.kind == "freeze" and problem.shot is not None
    if problem.code != ("timeout" if stalls else "node-lost"):
        return "the code is wrong"
    if {problem.role, problem.other} - {None} != struck.parties and not (
        problem.shot is None and problem.role in struck.parties  # the other may not have been heard
    ):
        return f"it should blame {set(struck.parties)}"
    exact = mishap.kind in ("kill", "freeze")
    if exact and result.completed != min(struck.finished, undisturbed.completed):
        return f"it should cover the {struck.finished} shots that {problem.role} had finished"
    return ""


def _verdict(result: qn.Result) -> tuple[object, ...]:
    problem = result.problem
    return (result.completed, problem and (problem.code, problem.role, problem.shot, problem.line))
