"""Where the nodes of a cluster run, and the command that starts one there."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence

from qmpst_net.cluster.assignment import RoleAssignment
from qmpst_net.errors import UsageError
from qmpst_net.net.wire import REGISTER

_HOST = re.compile(r"[\w.@:%/+\[\]][\w.@:%/+\[\]-]*")
_SSH = "ssh -T -o ServerAliveInterval=5"


class Placement:
    def __init__(
        self,
        cast: RoleAssignment,
        hosts: Mapping[str, str] | None,
        listen: str | None,
        rsh: str | Sequence[str] | None,
        remote_command: str | Sequence[str] | None,
    ) -> None:
        self.hosts = dict(hosts or {})
        for node, host in self.hosts.items():
            if node != REGISTER:
                cast.protocol._require_role(node)
            # It is an argument of its own, but ssh would put it in a ProxyCommand's shell line.
            if not isinstance(host, str) or not _HOST.fullmatch(host):
                raise UsageError(f"{node}: {host!r} is not a host name")
        self.listen = None
        if listen is not None:
            from qmpst_net.net.addresses import listen_address

            self.listen = listen_address(listen)
        self.rsh = _words("--rsh", rsh or _SSH)
        self.remote_command = _words("--remote-command", remote_command or "qmpst")

    def command(self, node: str) -> list[str]:
        """Nothing of the protocol is on it; all of that goes over the worker's input."""
        host, words = self.hosts[node], [*self.remote_command, "worker"]
        if any(os.path.basename(word) in ("ssh", "rsh", "autossh") for word in self.rsh):
            words = list(map(_for_remote_shell, words))
            host = re.sub(r"\[(.*)\]$", r"\1", host)  # it takes an IPv6 address without brackets
        return [*self.rsh, host, *words]


def _words(option: str, command: str | Sequence[str]) -> list[str]:
    try:
        words = shlex.split(command) if isinstance(command, str) else list(map(str, command))
    except ValueError as error:
        raise UsageError(f"{option} {command}: {error}") from None
    if not words:
        raise UsageError(f"{option} needs a command")
    return words


def _for_remote_shell(word: str) -> str:
    """ssh hands its arguments to a shell. Only a leading ~/ is left for that to expand."""
    return f"~/{shlex.quote(word[2:])}" if word.startswith("~/") else shlex.quote(word)
