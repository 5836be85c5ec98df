"""Runs a role written in Python, one shot at a time, in the process's main thread."""

import inspect
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterable
from types import FrameType
from typing import Any

from qmpst_net.net.node import Dismissed, Node
from qmpst_net.net.plan import RolePlan
from qmpst_net.net.role_engine import RoleEngine, Shot
from qmpst_net.runtime.actor import Place
from qmpst_net.runtime.params import as_plain
from qmpst_net.runtime.session import Message, Session
from register_server.faults import Fault

RoleFunction = Callable[[Session], object]

_PILE = 1000  # steps
_OURS = os.path.dirname(os.path.dirname(__file__)) + os.sep


class _Cancelled(BaseException):
    """Unwinds a shot that is no longer wanted."""


class PythonEngine(RoleEngine):
    """Its lock is free only while the user's code runs."""

    def __init__(
        self, function: RoleFunction, plan: RolePlan, node: Node, job: dict[str, Any]
    ) -> None:
        super().__init__(plan, node, job)
        self._function = function
        code = getattr(inspect.unwrap(function), "__code__", None)
        self._definition = (code.co_filename, code.co_firstlineno) if code else None
        self._plain_params = as_plain(plan.params, self.params)
        self._dismissed = False
        self._shot: Shot
        self._lock = threading.Lock()
        self._lock.acquire()
        self._over = threading.Event()
        threading.Thread(target=self._speak_up, name="qmpst-status", daemon=True).start()

    def work(self) -> bool:
        shot = self.begin()
        if shot is None:
            return False
        self._shot = shot
        session = Session(shot.actor, self._plain_params, _Channel(self, shot))
        error = self._call(session)
        if self._dismissed:
            raise Dismissed
        if shot.number in self.shots:
            try:
                if error:
                    self.fail(shot, explain(shot.actor.role, error))
                elif session._end(self._definition):
                    self.finish(shot)
            except Fault as fault:
                self.fail(shot, fault)
        if self.next >= self.stop:
            self._over.set()
        return True

    def place(self, shot: Shot) -> Place | None:
        top: FrameType | None = sys._current_frames().get(threading.main_thread().ident or 0)
        stack = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_stack(top)]
        home = self._definition[0] if self._definition else None
        return next((place for place in stack if place[0] == home), None)

    def wait(self, shot: Shot, until: Callable[[], object], peer: str | None = None) -> None:
        shot.waits_for = peer
        self.hand_over(shot)
        try:
            while shot.number in self.shots and (shot.asked or not until()):
                self.node.pump(wait=True)
        except Dismissed:
            self._dismissed = True
            self.cancel(0)
        if shot.number not in self.shots:
            raise _Cancelled
        shot.waits_for = None

    def _call(self, session: Session) -> BaseException | None:
        self._lock.release()
        try:
            returned = self._function(session)
            if inspect.iscoroutine(returned) or inspect.isgenerator(returned):
                returned.close()
                raise TypeError("a role is a plain function, with no `async` and no `yield`")
        except BaseException as error:
            return error
        finally:
            self._lock.acquire()
        return None

    def _speak_up(self) -> None:
        """A role that is stuck in its own code answers no probe, so say where it is unasked."""
        while not self._over.wait(min(self.job["timeout"] / 3, threading.TIMEOUT_MAX)):
            if self._lock.acquire(blocking=False):
                try:
                    self.node.report(
                        ("computing", self._shot.number, self.status(self._shot.number))
                    )
                    self.node.mailbox.flush()
                finally:
                    self._lock.release()


class _Channel:
    def __init__(self, engine: PythonEngine, shot: Shot) -> None:
        self._engine = engine
        self._shot = shot

    def __enter__(self) -> None:
        if self._shot.number not in self._engine.shots:
            raise _Cancelled
        self._engine._lock.acquire()

    def __exit__(self, *exception: Any) -> None:
        try:
            self._engine.node.mailbox.flush()  # the user's code may take its time from here
        finally:
            self._engine._lock.release()

    def send(self, peer: str, label: str, data: bytes) -> None:
        self._engine.offer(self._shot, peer, label, data)  # its only shot needs no credit
        self._engine.wait(self._shot, lambda: self._shot.untaken is None, peer)

    def receive(self, peer: str, take: Callable[[str, bytes], Message]) -> Message:
        engine, shot = self._engine, self._shot
        while (fetched := engine.fetch(shot, peer)) is None:
            engine.wait(shot, lambda: engine.fetch(shot, peer), peer)
        message = take(*fetched)
        engine.acknowledge(shot, peer)
        engine.wait(shot, lambda: True)
        return message

    def bits(self) -> list[int]:
        self._engine.wait(self._shot, lambda: True)
        return self._shot.bits

    def relieve(self) -> None:
        steps = self._shot.actor.steps
        if len(steps) >= _PILE or (steps and steps[-1][0] == "matrix"):
            self._engine.wait(self._shot, lambda: True)

    def fail(self, fault: Fault) -> None:
        self._engine.fail(self._shot, fault)


def explain(role: str, error: BaseException) -> Fault:
    """A user's exception as a fault, with its traceback without our own frames."""
    summary = traceback.TracebackException.from_exception(error)
    frames = _users(summary.stack)
    summary.stack = traceback.StackSummary.from_list(frames)
    words = "".join(summary.format_exception_only()).strip().splitlines()
    what = words[-1] if isinstance(error, SyntaxError) else " ".join(words)
    fault = Fault("role-error", _sendable(f"{role} raised {what}"[:2000]), role=role)
    if isinstance(error, SyntaxError):
        fault.place = (error.filename, error.lineno)
    elif frames:
        own = [frame for frame in frames if not _is_library(frame.filename)] or frames
        fault.place = (_sendable(own[-1].filename), own[-1].lineno)
    fault.traceback = _sendable("".join(summary.format())[-20_000:])
    return fault


def _users(stack: Iterable[traceback.FrameSummary]) -> list[traceback.FrameSummary]:
    return [frame for frame in stack if not frame.filename.startswith((_OURS, "<frozen"))]


def _is_library(file: str) -> bool:
    return "site-packages" in file or file.startswith(os.path.dirname(os.__file__))


def _sendable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
