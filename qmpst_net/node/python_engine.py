"""Runs a role written in Python, one shot at a time, in the process's main thread."""

import inspect
import linecache
import os
import sys
import threading
import traceback
from collections.abc import Callable
from types import FrameType
from typing import Any, NoReturn

from qmpst_net.net.wire import LAUNCHER
from qmpst_net.node.loop import Dismissed, Node
from qmpst_net.node.plan import RolePlan
from qmpst_net.node.role_engine import RoleEngine, Shot
from qmpst_net.node.role_function import LoadedRole, advice_on_form, definition, lost_result
from qmpst_net.node.tracebacks import explain
from qmpst_net.runtime.actor import Place
from qmpst_net.runtime.params import as_plain
from qmpst_net.runtime.session import Message, Session
from register_server.faults import Fault

_PILE = 1000  # steps
_LINGER = 0.02  # seconds that steps may wait for more to travel with


class _Cancelled(BaseException):
    """Unwinds a shot that is no longer wanted."""


class PythonEngine(RoleEngine):
    """Its lock is free only while the user's code runs."""

    def __init__(self, role: LoadedRole, plan: RolePlan, node: Node, job: dict[str, Any]) -> None:
        super().__init__(plan, node, job)
        self._role = role
        self._definition = definition(role.function)
        self._warned = False  # of a value that the role returns
        self._plain_params = as_plain(plan.params, self.params)
        self._dismissed = False
        self._shot: Shot
        self._heeded = False  # the launcher knows of a problem
        self.pid = os.getpid()
        self.lock = threading.Lock()
        self.lock.acquire()
        self._over = threading.Event()
        self.unsent = threading.Event()  # steps have been left for the stand-in
        threading.Thread(target=self._stand_in, name="qmpst-stand-in", daemon=True).start()
        for item in role.at_start():
            node.report(item)

    def handle(self, sender: str, item: Any) -> bool:
        self._heeded |= sender == LAUNCHER and item[0] == "cancel"
        return super().handle(sender, item)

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
            advice = "" if session._place else advice_on_form(self._role.function, error)
            try:
                if error:
                    fault = explain(shot.actor.role, error, self._role.host)
                    fault.message += advice
                    fault.place = fault.place or self._definition
                    self.fail(shot, fault)
                elif session._end(self._definition, advice):
                    self.finish(shot)
            except Fault as fault:
                self.fail(shot, fault)
        if self.next >= self.stop:
            self._over.set()
            self.unsent.set()
        return True

    def place(self, shot: Shot) -> Place | None:
        top: FrameType | None = sys._current_frames().get(threading.main_thread().ident or 0)
        stack = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_stack(top)]
        home = self._definition[0] if self._definition else None
        return next((place for place in stack if place[0] == home), None)

    def wait(
        self, shot: Shot, peer: str | None = None, until: Callable[[], object] = lambda: True
    ) -> None:
        """Hand the shot's steps over. Wait for any answer that the register owes, and a peer."""
        shot.waits_for = peer
        self.hand_over(shot)
        self._pump_until(lambda: shot.number not in self.shots or (not shot.asked and until()))
        if shot.number not in self.shots:
            raise _Cancelled
        shot.waits_for = None

    def fail(self, shot: Shot, fault: Fault) -> None:
        match fault.place:
            case (str(file), int(line)):  # a notebook's cell has no file to look at
                fault.source = linecache.getline(file, line).strip()[:200] or None
        super().fail(shot, fault)

    def fail_for_good(self, shot: Shot, fault: Fault) -> None:
        """Return only once the launcher knows, as the role may catch the violation and exit."""
        self.fail(shot, fault)
        self._pump_until(lambda: self._heeded)

    def _pump_until(self, done: Callable[[], object]) -> None:
        try:
            while not done():
                self.node.pump(wait=True)
        except Dismissed:
            self._dismissed = True
            self.cancel(0)

    def _call(self, session: Session) -> BaseException | None:
        failure = returned = None
        self.lock.release()
        try:
            returned = self._role.function(session)
            if inspect.iscoroutine(returned) or inspect.isgenerator(returned):
                returned.close()
                raise TypeError("a role is a plain function, with no `async` and no `yield`")
        except BaseException as error:
            failure = error
        if os.getpid() != self.pid:  # a process that the role forked, which has no sockets to serve
            _exit_as(failure)
        self.lock.acquire()
        self._report_mistakes(None if failure else returned)
        return failure

    def _report_mistakes(self, returned: object) -> None:
        items = self._role.after_first_shot() if self._shot.number == self.job["first"] else []
        if returned is not None and not self._warned:
            warning = lost_result(self._shot.actor.role, self._role.function, returned)
            self._warned = warning is not None
            items += [("warning", warning)] if warning else []
        for item in items:
            self.node.report(item)
            self._shot.reported = True

    def _stand_in(self) -> None:
        """While the user's code takes its time: hand steps over, and say where the code is.

        A mark for a message taken can mostly travel with the steps after it. A role that is stuck
        in its own code answers no probe.
        """
        while not self._over.is_set():
            if self.unsent.wait(min(self.job["timeout"] / 3, threading.TIMEOUT_MAX)):
                self._over.wait(_LINGER)
            quiet = not self.unsent.is_set()
            self.unsent.clear()
            if not self._over.is_set() and self.lock.acquire(blocking=False):
                try:
                    shot = self._shot
                    if quiet:
                        self.node.report(("computing", shot.number, self.status(shot.number)))
                    elif shot.number in self.shots:
                        self.hand_over(shot, may_wait=False)
                    self.node.mailbox.flush()
                finally:
                    self.lock.release()


class _Channel:
    def __init__(self, engine: PythonEngine, shot: Shot) -> None:
        self._engine = engine
        self._shot = shot

    def __enter__(self) -> None:
        if os.getpid() != self._engine.pid:
            raise RuntimeError("a Session works only in its role's own process")
        self._engine.lock.acquire()
        if self._shot.number not in self._engine.shots:
            self._engine.lock.release()
            raise _Cancelled

    def __exit__(self, *exception: Any) -> None:
        try:
            self._engine.node.mailbox.flush()  # the user's code may take its time from here
        finally:
            if self._shot.actor.steps and not self._engine.unsent.is_set():
                self._engine.unsent.set()
            self._engine.lock.release()

    def send(self, peer: str, label: str, data: bytes) -> None:
        self._engine.offer(self._shot, peer, label, data)  # its only shot needs no credit
        self._engine.wait(self._shot, peer, lambda: self._shot.untaken is None)

    def receive(self, peer: str, take: Callable[[str, bytes], Message]) -> Message:
        engine, shot = self._engine, self._shot
        while (fetched := engine.fetch(shot, peer)) is None:
            engine.wait(shot, peer, lambda: engine.fetch(shot, peer))
        message = take(*fetched)
        engine.acknowledge(shot, peer)
        return message

    def bits(self) -> list[int]:
        self._engine.wait(self._shot)
        return self._shot.bits

    def relieve(self) -> None:
        steps = self._shot.actor.steps
        if len(steps) >= _PILE or (steps and steps[-1][0] == "matrix"):
            self._engine.wait(self._shot)

    def fail(self, fault: Fault) -> None:
        self._engine.fail_for_good(self._shot, fault)


def _exit_as(failure: BaseException | None) -> NoReturn:
    """With the status that Python itself would give."""
    status = failure.code if isinstance(failure, SystemExit) else failure
    if isinstance(status, BaseException):
        traceback.print_exception(status)
    os._exit(status if isinstance(status, int) else int(status is not None))
