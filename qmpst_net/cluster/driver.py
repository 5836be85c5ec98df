"""One run on a crew that is up: admit shots, take reports, and decide when it is over."""

import math
from collections.abc import Collection
from typing import Any

from qmpst_net.cluster.blame import stall
from qmpst_net.cluster.failures import FirstFailure
from qmpst_net.cluster.halt import RunAborted, lost, malformed, reported
from qmpst_net.cluster.nodes.group import NodeGroup
from qmpst_net.cluster.role_warnings import RoleWarnings
from qmpst_net.cluster.window import ShotWindow
from qmpst_net.net.transport import LinkEvent
from qmpst_net.net.wire import REGISTER, fits
from qmpst_net.report.events import Event, bare_events
from qmpst_net.report.recorder import Sink
from qmpst_net.report.records import Record
from qmpst_net.runtime.values import describe, frozen

# All in seconds.
_CAUSE_GRACE = 1.5  # for the register to say which of a shot's problems came first
_LINK_GRACE = 2.5  # after a peer reports a link lost, to learn which end is gone
_LOSS_GRACE = 1.0  # after a node is lost, for the others to finish the shots that it had finished
_ANSWER_TIME = 3.0  # for the register to answer a probe, with a small state
_SLOWEST_GATE = 2e7  # bytes of state a second

_MOST_PIECES = 2**13  # that put a time-out off, so that no role can do so for ever


class Driver:
    def __init__(self, crew: NodeGroup, job: dict[str, Any], sink: Sink) -> None:
        self._crew = crew
        self._board = crew.board
        self._clock = crew.clock
        self._roles = crew.cast.protocol.roles
        self._job = job
        self._shots = ShotWindow(job, crew.cast.layout, sink)
        self._sink = sink
        self.warnings = RoleWarnings(crew.cast.protocol.file)
        self._causes = FirstFailure()
        self._stall_at = math.inf
        self._give_up_at = math.inf
        self._probing = False
        self._largest_state = 0
        self._pieces = 0  # since the last progress of another kind
        self._computing: dict[str, tuple[int, dict[str, Any]]] = {}

    def run(self) -> Record | None:
        """The problem that ended the run, if any."""
        crew = self._crew
        crew.idle = False
        self._clock.resume()
        try:
            self._start()
            self._sink.begin()
            self._progress()
            while not self._is_over():
                self._turn()
            found = self._conclude()
        except RunAborted as halt:
            found = halt.problem
        finally:
            self._shots.write_events(final=True)
        crew.idle = found is None
        if found is not None:
            found = crew.put_down_to_pause(found)
            if found.line and not found.file:
                found["file"] = crew.cast.protocol.file
            if found.file == crew.cast.protocol.file and found.line:
                lines = crew.cast.protocol.source.split("\n")
                found["source"] = "".join(lines[found.line - 1 : found.line]).strip()[:200]
            found["events"] = self._named(self._causes.events or [], self._shots.oldest)
        return found

    def last_events(self) -> list[Event]:
        return self._named(self._shots.last_events, self._shots.oldest - 1)

    def _start(self) -> None:
        """Foreign roles start first, so that anything left from their last run is met as such."""
        crew = self._crew
        start = ("start", self._job | {"pieces": sorted(crew.take_pieces)})
        try:
            if foreign := [node for node in crew.cast.nodes if node not in crew.native]:
                self._ask(foreign, start, "started")
                self._ask(crew.native, ("probe", 0), "status")
            self._ask(crew.native, start, "started")
        except RunAborted as halt:
            if halt.problem.code == "after-end":
                halt.problem["message"] += " (after the last run)"
            elif halt.problem.code == "node-lost" and crew.over_tcp:
                halt.problem["message"] += "; nodes also leave a launcher that is paused or asleep"
            raise

    def _ask(self, nodes: Collection[str], item: Any, answer: str) -> None:
        self._board.post(nodes, item)
        deadline = self._clock.now() + max(self._job["timeout"], 5)
        if late := sorted(self._crew.gather(nodes, answer, deadline, self._hear_warning)):
            raise lost(late[0], f"{self._crew.where(late[0])} does not answer")

    def _turn(self) -> None:
        shots = self._shots
        if not self._causes.losses and shots.admit():
            self._board.post(self._roles, ("admit", shots.admitted))
        for node, item in self._board.wait(min(self._stall_at, self._give_up_at)):
            self._hear(node, item)
        if shots.commit():
            self._pieces = 0
            self._progress()
        if shots.owes_credit():
            self._board.post([REGISTER], ("seen", shots.oldest))
            self._progress()
        if self._clock.now() >= self._stall_at:
            self._look_into_stall()

    def _named(self, raw: list[Any], shot: int) -> list[Event]:
        payload_type = self._crew.cast.layout.payload_type
        events = (event for each in raw for event in bare_events(shot, each, payload_type))
        return [event for event in events if event["event"] != "output"]

    def _progress(self, idle: float = 0) -> None:
        self._probing = False
        if self._give_up_at == math.inf:
            self._stall_at = self._clock.now() + self._job["timeout"] - idle

    def _give_up_in(self, seconds: float) -> None:
        self._give_up_at = min(self._give_up_at, self._clock.now() + seconds)
        self._stall_at, self._probing = math.inf, False

    def _is_over(self) -> bool:
        if self._shots.oldest >= self._shots.stop:
            if self._causes.settled:
                return True
            self._give_up_in(_CAUSE_GRACE)
        if self._causes.losses:
            self._give_up_in(_LOSS_GRACE)
        return self._clock.now() >= self._give_up_at

    def _hear(self, node: str, item: Any) -> None:
        if fits(item, "done", (str, int, dict)):
            self._done(node, item[1], item[2])
        elif not (node == REGISTER and self._hear_register(item)):
            self._hear_node(node, item)

    def _hear_register(self, item: Any) -> bool:
        match item:
            case ["played", shot, silent, *summary]:
                self._shots.played(shot, silent, summary)
            case ["events", shot, events]:
                self._shots.add_events(shot, events)
                if self._probing:  # its answer is behind these
                    self._await_answer()
            case ["stopped", shot, culprit, events]:
                if self._note(shot, culprit or REGISTER, None, first=True):
                    self._causes.events = events
            case ["large", size]:
                self._largest_state = max(self._largest_state, size)
                self._progress()
            case ["status", status]:
                idle = self._clock.unpaused(status["idle"])
                if self._probing and idle >= self._job["timeout"]:
                    raise self._timeout()
                if self._probing:
                    self._progress(idle)
                    self._pieces = 0
            case _:
                return False
        return True

    def _hear_node(self, node: str, item: Any) -> None:
        crew = self._crew
        match item:
            case ["note", int(shot), str(name), bytes(data)]:
                if self._job["trace"] and (joiner := self._shots.joiner(shot)):
                    joiner.note(node, name, data)
            case ["problem" | "broken" as kind, int(shot), account]:
                self._note(shot, node, reported(node, account, crew.cast.nodes), kind == "broken")
            case ["computing", int(shot), dict(status)]:
                self._computing[node] = (shot, status)
            case ["receiving"]:
                self._pieces += 1
                if self._pieces < _MOST_PIECES:
                    self._progress()
            case ["lost", str(peer)] if peer in crew.cast.nodes:
                message = f"the link from {crew.where(peer)} to {node} is lost"
                self._causes.cuts.append(lost(peer, message, detected_by=node, other=node).problem)
                self._give_up_in(_LINK_GRACE)
            case LinkEvent():
                if item.kind in ("down", "exited") and node not in self._causes.losses:
                    self._causes.losses[node] = crew.loss(node, item).problem
            case Exception():
                self._refuse(node, str(item))
            case _ if not self._hear_warning(node, item):
                self._refuse(node, f"an item of no known form: {describe(item)}")

    def _hear_warning(self, node: str, item: Any) -> bool:
        match item:
            case ["warning", dict(said)]:
                self.warnings.add(node, said)
            case ["generators", dict(digests)]:
                self.warnings.add_generators(node, digests)
            case _:
                return False
        return True

    def _done(self, role: str, shot: int, outputs: dict[Any, Any]) -> None:
        try:
            named = [(role + "." + name, frozen(value)) for name, value in outputs.items()]
        except (TypeError, ValueError):
            self._refuse(role, "outputs that are not classical values", shot)
            return
        if not self._shots.done(role, shot, named):
            self._refuse(role, f"the end of shot {shot}, which it was not running")

    def _refuse(self, node: str, what: str, shot: int | None = None) -> None:
        if node not in self._causes.losses:  # a link that was cut and made anew has gaps
            self._note(shot or self._shots.oldest, node, malformed(node, what), first=True)

    def _note(self, shot: int, node: str, found: Record | None, first: bool) -> bool:
        """Stop at a faulty shot. One that is on record already cannot be taken back."""
        shots = self._shots
        if found and 0 <= shot < shots.oldest:
            found["message"] += f" (in shot {shot})"
        shot = max(shots.oldest, min(shot, shots.admitted, self._job["stop"] - 1))
        if self._causes.shot is None or shot < shots.stop:
            shots.stop = shot
            self._board.post(self._crew.cast.nodes, ("cancel", shot + 1))
        return self._causes.note(shot, node, found, first)

    def _look_into_stall(self) -> None:
        """Only the register knows when a message was last taken, and how long it has computed."""
        if self._probing:
            raise self._timeout()
        self._probing = True
        self._board.post([REGISTER], ("probe", self._shots.oldest))
        self._await_answer()

    def _await_answer(self) -> None:
        self._stall_at = self._clock.now() + _ANSWER_TIME + self._largest_state / _SLOWEST_GATE

    def _timeout(self) -> RunAborted:
        shot, timeout = self._shots.oldest, self._job["timeout"]
        answers = self._crew.probe(shot, self._crew.cast.nodes)
        computing = {role: said for role, (at, said) in self._computing.items() if at == shot}
        found = stall(timeout, answers, computing, self._shots.unfinished(shot), self._roles)
        self._causes.events = answers.get(REGISTER, {}).get("events")
        return RunAborted(Record(found, shot=shot))

    def _conclude(self) -> Record | None:
        causes, oldest = self._causes, self._shots.oldest
        if causes.shot is None and oldest == self._job["stop"]:
            if len(self._crew.native) < len(self._crew.cast.nodes):
                # A foreign role may have gone on after its end. Its peers say so first.
                self._ask(self._crew.native, ("probe", oldest), "status")
            return None
        found = causes.verdict(oldest)
        if causes.events is None and REGISTER not in causes.losses:
            causes.events = self._crew.probe(oldest, [REGISTER]).get(REGISTER, {}).get("events")
        return found
