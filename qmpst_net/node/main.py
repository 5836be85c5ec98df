"""The process of one node. It reads its setup from standard input, and lives while that is open."""

import contextlib
import fcntl
import functools
import gc
import json
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any, NoReturn

import zmq

from qmpst_net.net.node_sockets import NodeSockets
from qmpst_net.net.wire import LAUNCHER, WIRE_VERSION
from qmpst_net.node.loop import Engine, Node
from qmpst_net.node.plan import RolePlan
from qmpst_net.node.setup import MARK, NodeSetup
from qmpst_net.version import __version__
from register_server.faults import Fault

MakeEngine = Callable[[Node, dict[str, Any]], Engine]

_START_GRACE = 2.0  # seconds, so that it is the launcher that gives up first and says why
_WATCHDOG = "exec 3<&0; (while read -r _ <&3; do :; done; kill -s KILL 0) >/dev/null 2>&1 &"


def main() -> None:
    with contextlib.suppress(OSError):
        os.setsid()  # so that whatever a role starts can be ended with it
    sys.setrecursionlimit(5000)
    parent = _Parent()
    parent.tell(version=__version__, wire=WIRE_VERSION)
    # Until the launcher has greeted us there is no heartbeat, and a cut ssh link gives no sign.
    patience = threading.Timer(0, _leave, [""])
    while not isinstance(setup := parent.hear(), NodeSetup):
        if isinstance(setup, float):
            patience.cancel()
            seconds = min(setup + _START_GRACE, threading.TIMEOUT_MAX)
            patience = threading.Timer(seconds, _leave, [""])
            patience.daemon = True
            patience.start()
        else:
            from qmpst_net.net.addresses import routes_to

            parent.tell(routes=routes_to(setup))

    def leave() -> NoReturn:
        parent.tell(left="it lost its link to the launcher")
        _leave(setup.folder)

    try:
        mailbox = NodeSockets(setup.keys, setup.known, setup.endpoint, parent.input, leave)
        if setup.packed is not None:
            parent.die_with()
        make_engine = _engine_maker(setup)
    except zmq.ZMQError as error:
        parent.tell(unbound=os.strerror(error.errno or 0))
        parent.wait_and(leave)
    except Fault as fault:
        parent.tell(problem=fault.as_item())
        parent.wait_and(leave)
    parent.tell(endpoint=mailbox.endpoint)

    def say(text: str) -> None:
        if setup.talkative:
            print(f"{setup.name}: {text}", file=sys.stderr, flush=True)

    # What is loaded stays for good, and shots make hardly any cycles, so collect seldom.
    gc.freeze()
    gc.set_threshold(20_000)
    gc.enable()
    peers = [name for name in setup.known if name != LAUNCHER]
    Node(mailbox, peers, setup.fingerprint, make_engine, say, patience.cancel).serve()
    if setup.packed is None:
        os._exit(0)  # there is nothing of a user's to flush or finalise


class _Parent:
    """It takes over standard input and output, so that a role that uses them disturbs nothing."""

    def __init__(self) -> None:
        self.input, self._output = os.dup(0), os.dup(1)
        self._reader = open(self.input, "rb", closefd=False)  # noqa: SIM115
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        sys.stdout = sys.stderr
        self._open = [self.input, self._output]
        os.register_at_fork(after_in_child=self._disown)

    def hear(self) -> Any:
        try:
            return pickle.load(self._reader)
        except (EOFError, pickle.UnpicklingError):
            os._exit(1)

    def tell(self, **facts: object) -> None:
        line = b"\n" + MARK + json.dumps(facts).encode() + b"\n"
        with contextlib.suppress(BrokenPipeError):  # the end of the input follows
            while line:
                line = line[os.write(self._output, line) :]

    def wait_and(self, leave: Callable[[], NoReturn]) -> NoReturn:
        self._reader.read()
        leave()

    def die_with(self) -> None:
        """Have this process group killed, from outside, at the end of the input.

        The doorman watches for that too, but cannot run while a role holds the interpreter lock.
        """
        if os.getpgrp() != os.getpid():
            return
        with contextlib.suppress(OSError):
            if hasattr(fcntl, "F_SETSIG"):
                fcntl.fcntl(self.input, fcntl.F_SETOWN, -os.getpid())
                fcntl.fcntl(self.input, fcntl.F_SETSIG, signal.SIGKILL)
                fcntl.fcntl(self.input, fcntl.F_SETFL, os.O_ASYNC)
            else:  # only Linux's kernel will do it
                import subprocess

                subprocess.run(["/bin/sh", "-c", _WATCHDOG], stdin=self.input, check=False)

    def _disown(self) -> None:
        """A process that a role forks must not keep this one's death from being seen."""
        while self._open:
            os.close(self._open.pop())


def _leave(folder: str) -> NoReturn:
    if folder:
        import shutil

        shutil.rmtree(folder, ignore_errors=True)
    if os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


def _engine_maker(setup: NodeSetup) -> MakeEngine:
    """Each kind of node imports only what it needs, to start quickly."""
    plan = setup.plan
    if not isinstance(plan, RolePlan):
        from qmpst_net.node.register_engine import RegisterEngine

        return functools.partial(RegisterEngine, plan)
    if setup.packed is not None:
        from qmpst_net.node.load_role import unpack_role
        from qmpst_net.node.python_engine import PythonEngine

        return functools.partial(PythonEngine, unpack_role(setup.name, setup.packed), plan)
    from qmpst_net.node.language_engine import LanguageEngine
    from qmpst_net.runtime.interpreter import Executable

    assert plan.code is not None
    return functools.partial(LanguageEngine, Executable(plan.code), plan)
