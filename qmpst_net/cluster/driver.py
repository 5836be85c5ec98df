"""One run on a crew that is up: admit shots, take reports, and find the first cause of a stop."""

import math
import time
from typing import Any

from qmpst_net.cluster.blame import stall
from qmpst_net.cluster.crew import Crew
from qmpst_net.cluster.halt import Halt, lost, malformed, reported
from qmpst_net.cluster.shots import Shots
from qmpst_net.net.link_event import LinkEvent
from qmpst_net.net.wire import REGISTER, fits
from qmpst_net.report.events import Event, bare_events
from qmpst_net.report.record import Record
from qmpst_net.report.recorder import Sink
from qmpst_net.runtime.values import describe, frozen

# All in seconds.
_CAUSE_GRACE = 1.5  # for the register to say which of a shot's problems came first
_LINK_GRACE = 2.5  # after a peer reports a link lost, to learn which end is gone
_LOSS_GRACE = 0.2  # after a node is lost, for reports that are already on their way
_ANSWER_TIME = 2.0  # for the register to answer a probe, with a small state
_SLOWEST_GATE = 2e7  # bytes of state a second


class Driver:
    def __init__(self, crew: Crew, job: dict[str, Any], sink: Sink) -> None:
        self._crew = crew
        self._board = crew.board
        self._roles = crew.cast.protocol.roles
        self._job = job
        self.shots = Shots(job, crew.cast.layout, sink)
        self._stall_at = math.inf
        self._probing = False
        self._largest_state = 0
        self._computing: dict[str, tuple[int, dict[str, Any]]] = {}
        # Of the lowest faulty shot: each node's problem, and which came first in the schedule.
        self._problems: dict[str, Record] = {}
        self._first: str | None = None
        self._faulty: int | None = None
        self._events: list[Any] | None = None
        self._losses: dict[str, Record] = {}
        self._cuts: list[Record] = []
        self._give_up_at = math.inf

    def run(self) -> Record | None:
        """The problem that ended the run, if any."""
        crew, shots = self._crew, self.shots
        crew.idle = False
        try:
            self._board.post(crew.cast.nodes, ("start", self._job))
            if late := crew.gather(["started"], time.monotonic() + max(self._job["timeout"], 5)):
                raise lost(late[0], f"{crew.where(late[0])} does not answer")
            self._progress()
            while not self._is_over():
                if not self._losses and shots.admit():
                    self._board.post(self._roles, ("admit", shots.admitted))
                for node, item in self._board.wait(min(self._stall_at, self._give_up_at)):
                    self._hear(node, item)
                if shots.commit():
                    self._progress()
                if time.monotonic() >= self._stall_at and self._give_up_at == math.inf:
                    self._look_into_stall()
            found = self._conclude()
        except Halt as halt:
            found = halt.problem
        finally:
            shots.write_events(final=True)
        crew.idle = found is None
        if found is not None:
            if found.line and not found.file:
                found["file"] = crew.cast.protocol.file
            found["events"] = self._named(self._events or [], self._faulty or shots.oldest)
        return found

    def last_events(self) -> list[Event]:
        return self._named(self.shots.last_events, self.shots.oldest - 1)

    def _named(self, raw: list[Any], shot: int) -> list[Event]:
        payload_type = self._crew.cast.layout.payload_type
        events = (event for each in raw for event in bare_events(shot, each, payload_type))
        return [event for event in events if event["event"] != "output"]

    def _progress(self, idle: float = 0) -> None:
        self._probing = False
        self._stall_at = time.monotonic() + self._job["timeout"] - idle

    def _give_up_in(self, seconds: float) -> None:
        self._give_up_at = min(self._give_up_at, time.monotonic() + seconds)
        self._stall_at = math.inf

    def _is_over(self) -> bool:
        if self.shots.oldest >= self.shots.stop:
            if self._faulty is None or self._first in self._problems:
                return True
            self._give_up_in(_CAUSE_GRACE)
        return time.monotonic() >= self._give_up_at

    def _hear(self, node: str, item: Any) -> None:
        match item:
            case ["done", shot, outputs] if fits(item, "done", (str, int, dict)):
                self._done(node, shot, outputs)
            case ["played", shot, *summary] if node == REGISTER:
                self.shots.played(shot, summary)
            case ["events", shot, events] if node == REGISTER:
                if weaver := self.shots.weaver(shot):
                    weaver.order.extend(events)
            case ["note", int(shot), str(name), bytes(data)]:
                if self._job["trace"] and (weaver := self.shots.weaver(shot)):
                    weaver.note(node, name, data)
            case ["problem" | "broken" as kind, int(shot), account]:
                found = reported(node, account, self._crew.cast.nodes)
                self._note_problem(node, shot, found, first=kind == "broken")
            case ["stopped", shot, culprit, events] if node == REGISTER:
                if self._is_lowest(shot):
                    self._first, self._events = self._first or culprit or REGISTER, events
            case ["large", size] if node == REGISTER:
                self._largest_state = max(self._largest_state, size)
                self._progress()
            case ["status", dict(status)]:
                if node == REGISTER and self._probing:
                    self._judge_idleness(status["idle"])
            case ["computing", int(shot), dict(status)]:
                self._computing[node] = (shot, status)
            case ["lost", str(peer)] if peer in self._crew.cast.nodes:
                message = f"the link from {self._crew.where(peer)} to {node} is lost"
                self._cuts.append(lost(peer, message, detected_by=node, other=node).problem)
                self._give_up_in(_LINK_GRACE)
            case LinkEvent():
                if item.kind in ("down", "exited") and node not in self._losses:
                    self._losses[node] = self._crew.loss(node, item).problem
                    self._give_up_in(_LOSS_GRACE)
            case Exception():
                self._refuse(node, str(item))
            case _:
                self._refuse(node, f"an item of no known form: {describe(item)}")

    def _done(self, role: str, shot: int, outputs: dict[Any, Any]) -> None:
        try:
            named = [(role + "." + name, frozen(value)) for name, value in outputs.items()]
        except (TypeError, ValueError):
            self._refuse(role, "outputs that are not classical values", shot)
            return
        if not self.shots.done(role, shot, named):
            self._refuse(role, f"the end of shot {shot}, which it was not running")

    def _refuse(self, node: str, what: str, shot: int | None = None) -> None:
        if node not in self._losses:  # a link that was cut and made anew has gaps
            shots = self.shots
            running = (
                n for n in range(shots.oldest, shots.admitted) if node in shots.unfinished(n)
            )
            shot = next(running, shots.oldest) if shot is None else shot
            self._note_problem(node, shot, malformed(node, what), first=True)

    def _is_lowest(self, shot: int) -> bool:
        """Take a shot to be faulty. Whether no lower one is known to be."""
        if self._faulty is None or shot < self._faulty:
            self._faulty = self.shots.stop = shot
            self._problems, self._first, self._events = {}, None, None
            self._board.post(self._crew.cast.nodes, ("cancel", shot + 1))
        return shot == self._faulty

    def _note_problem(self, node: str, shot: int, found: Record, first: bool) -> None:
        shot = max(self._job["first"], min(shot, self.shots.admitted, self._job["stop"] - 1))
        if self._is_lowest(shot):
            found["shot"] = shot
            self._problems.setdefault(node, found)
            self._first = self._first or (node if first else None)

    def _look_into_stall(self) -> None:
        """Only the register knows when a message was last taken, and how long it has computed."""
        if self._probing:
            raise self._timeout()
        self._probing = True
        self._board.post([REGISTER], ("probe", self.shots.oldest))
        self._stall_at = time.monotonic() + _ANSWER_TIME + self._largest_state / _SLOWEST_GATE

    def _judge_idleness(self, idle: float) -> None:
        if idle >= self._job["timeout"] and self._give_up_at == math.inf:
            raise self._timeout()
        self._progress(idle)

    def _timeout(self) -> Halt:
        shot, timeout = self.shots.oldest, self._job["timeout"]
        answers = self._crew.probe(shot, self._crew.cast.nodes)
        computing = {role: said for role, (at, said) in self._computing.items() if at == shot}
        found = stall(timeout, answers, computing, self.shots.unfinished(shot), self._roles)
        self._faulty, self._events = shot, answers.get(REGISTER, {}).get("events")
        return Halt(Record(found, shot=shot))

    def _conclude(self) -> Record | None:
        if self._faulty is not None and (self._problems or not self._losses):
            found = self._problems.get(self._first or "") or next(
                iter(self._problems.values()), None
            )
            if found is None:
                found = malformed(self._first or REGISTER, "no reason for giving up a shot")
                found["shot"] = self._faulty
        elif self.shots.oldest == self._job["stop"]:
            return None
        else:
            found, *others = self._losses.values() or self._cuts[:1]
            found["message"] += "".join(f"; {other.role} is lost too" for other in others)
            self._faulty = found["shot"] = self.shots.oldest
        if self._events is None and REGISTER not in self._losses:
            self._events = (
                self._crew.probe(self._faulty, [REGISTER]).get(REGISTER, {}).get("events")
            )
        return found
