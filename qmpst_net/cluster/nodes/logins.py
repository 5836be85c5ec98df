"""Logging in to other machines, to start a worker on each."""

import contextlib
import os
import re
import shlex
import termios
from collections import deque
from collections.abc import Iterator
from typing import Any

from qmpst_net.cluster.halt import Halt, lost
from qmpst_net.cluster.nodes.process import Child, Gone, stop_all
from qmpst_net.cluster.placement import Placement
from qmpst_net.errors import UsageError
from qmpst_net.net.clock import Clock
from qmpst_net.net.wire import WIRE_VERSION
from qmpst_net.version import __version__

_AT_ONCE = 4  # sshd drops logins past its MaxStartups, which is 10 by default
_DROPPED = re.compile(r"exchange_identification|maxstartups|connection (closed|reset) by")
_SHELL_SYNTAX = re.compile(r"[;&|<>`$*]|^\s*(source|\.|cd|export|module)\s")


def log_in(placement: Placement, children: dict[str, Child], clock: Clock, patience: float) -> None:
    """Each login may take `patience` seconds. `children` is filled as they start."""
    waiting = deque(placement.hosts)
    pending: dict[str, float] = {}  # each one's deadline
    crowded: set[str] = set()  # those that had another login beside them
    with _terminal_kept() as has_terminal:
        # Two prompts on one terminal switch its echo back on for each other.
        most = 1 if has_terminal or os.environ.get("SSH_ASKPASS") else _AT_ONCE
        try:
            while waiting or pending:
                while waiting and len(pending) < most:
                    node = waiting.popleft()
                    children[node], pending[node] = _start(node, placement), clock.now() + patience
                    crowded |= pending.keys() if len(pending) > 1 else set()
                renew_patience(children, patience)
                child = children[node := next(iter(pending))]
                try:
                    _require_same_release(child, child.hear(clock, pending[node]))
                except Gone as gone:
                    if node not in crowded or not _DROPPED.search(_last_errors(child)):
                        raise failed_login(child, gone, placement) from None
                    stop_all([children.pop(node)], 0)
                    crowded.remove(node)
                    waiting.append(node)
                    most = 1
                del pending[node]
        finally:  # one that is at a prompt must be gone before the terminal is put back
            stop_all([children[node] for node in pending], 0)
    renew_patience(children, patience)


def renew_patience(children: dict[str, Child], seconds: float) -> None:
    """A worker behind a cut link hears nothing, so it leaves when this time is up."""
    for child in children.values():
        if child.host:
            child.tell(float(seconds))


def failed_login(child: Child, gone: Gone, placement: Placement) -> Halt:
    said = f" ({' '.join(child.errors)})" if child.errors else ""
    message = f"could not start {child.where}: `{placement.rsh[0]}` {gone}{said}"
    return lost(child.name, f"{message}; {_cure(child, placement)}")


def _start(node: str, placement: Placement) -> Child:
    host = placement.hosts[node]
    try:
        return Child(node, host, placement.command(node))
    except OSError as error:
        raise UsageError(
            f"cannot run `{placement.rsh[0]}` to reach {host}: {error.strerror}; install it, "
            "or name another command with --rsh"
        ) from None


@contextlib.contextmanager
def _terminal_kept() -> Iterator[bool]:
    """Whether there is a terminal to prompt at. A login killed at its prompt leaves echo off."""
    with contextlib.ExitStack() as stack:
        try:
            terminal = stack.enter_context(open("/dev/tty", "rb", buffering=0)).fileno()
            stack.callback(_restore, terminal, termios.tcgetattr(terminal))
        except (OSError, termios.error):
            terminal = None
        yield terminal is not None


def _restore(terminal: int, settings: list[Any]) -> None:
    with contextlib.suppress(OSError, termios.error):
        # A job in the background would be stopped for touching it.
        if os.tcgetpgrp(terminal) == os.getpgrp() and termios.tcgetattr(terminal) != settings:
            termios.tcsetattr(terminal, termios.TCSAFLUSH, settings)  # drops half a passphrase


def _last_errors(child: Child) -> str:
    return " ".join(child.errors[-2:]).lower()


def _cure(child: Child, placement: Placement) -> str:
    errors, host = _last_errors(child), child.host
    # 255 is how a remote shell says that it failed itself. Another status is its command's.
    if "exec of" in errors or child.status in range(255):
        words = placement.remote_command
        if _SHELL_SYNTAX.search(script := " ".join(words)) and not {"-c", "-lc"} & {*words}:
            wrapped = shlex.quote(shlex.join(["bash", "-c", f"{script} worker"]))
            return (
                f"--remote-command is split into words, and no shell on {host} reads it; give "
                f"the path of `qmpst`, or name the shell: --remote-command {wrapped}"
            )
        return f"install qmpst-net on {host}, and give the path of `qmpst` with --remote-command"
    if "host key verification failed" in errors:
        return f"run `ssh {host}` once by hand, and check its host key"
    if "permission denied (" in errors or "authentication failures" in errors:
        return f"check the user name, and set up a key so that `ssh {host}` logs in"
    if _DROPPED.search(errors):
        return f"{host} answers, but drops the login; see the log and the MaxStartups of its sshd"
    return f"check the name {host}, and that `{placement.rsh[0]}` can run a command there"


def _require_same_release(child: Child, greeting: dict[str, Any]) -> None:
    """A setup is a pickle of our own classes, so the wire version alone will not do."""
    if (greeting.get("version"), greeting.get("wire")) != (__version__, WIRE_VERSION):
        raise lost(
            child.name,
            f"{child.where} has qmpst-net {greeting.get('version')} (wire version "
            f"{greeting.get('wire')}), and this is {__version__}; install the same release on both",
        )
