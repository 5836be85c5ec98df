"""Starting the workers of a cluster, side by side, here and on other machines."""

import os
import shutil
import tempfile
import time
from collections.abc import Callable
from typing import Any

from qmpst_net.cluster.briefing import Setup
from qmpst_net.cluster.cast import Cast
from qmpst_net.cluster.child import Child, Gone
from qmpst_net.cluster.halt import Halt, lost, reported
from qmpst_net.cluster.placement import Placement
from qmpst_net.errors import UsageError
from qmpst_net.net.wire import LAUNCHER, WIRE_VERSION
from qmpst_net.version import __version__

_MAX_FOLDER = 80  # bytes; a socket's whole path may have 103 on some systems


def start_workers(cast: Cast, placement: Placement, children: dict[str, Child]) -> None:
    """`children` is filled as they start, so that the caller can stop them whatever happens."""
    for node in cast.nodes:
        host = placement.hosts.get(node)
        try:
            children[node] = Child(node, host, placement.command(node) if host else ())
        except OSError as error:
            if not host:
                raise lost(node, f"cannot start a process for {node}: {error.strerror}") from None
            raise UsageError(
                f"cannot run `{placement.rsh[0]}` to reach {host}: {error.strerror}; install it, "
                "or name another command with --rsh"
            ) from None


def brief_workers(
    cast: Cast,
    placement: Placement,
    children: dict[str, Child],
    deadline: float,
    at_exit: Callable[[Callable[[], None]], object],
) -> tuple[Any, dict[str, tuple[str, str]]]:
    """The launcher's keys, and each node's endpoint and public key once it listens."""
    from qmpst_net.net.keys import KeyPair
    from qmpst_net.net.sockets import tcp_endpoint

    for child in children.values():
        if child.host:
            child.tell(deadline - time.monotonic())
    for child in children.values():
        if child.host:
            _require_same_release(child, _hear(child, placement, deadline))
    folder = ""
    if placement.hosts or placement.listen:
        addresses = _addresses(placement, children, deadline)
        endpoints = {node: tcp_endpoint(address, 0) for node, address in addresses.items()}
    else:
        folder = _private_folder()
        at_exit(lambda: shutil.rmtree(folder, ignore_errors=True))
        endpoints = {node: f"ipc://{folder}/{index}" for index, node in enumerate(children)}
    keys = {name: KeyPair.fresh() for name in (LAUNCHER, *children)}
    for node, child in children.items():
        known = {name: keys[name].public for name in (LAUNCHER, *cast.peers(node))}
        plan, parcel, fingerprint = cast.plan(node), cast.parcels.get(node), cast.layout.fingerprint
        child.tell(
            Setup(node, keys[node], known, endpoints[node], fingerprint, plan, parcel, folder)
        )
    listening = {}
    for node, child in children.items():
        while "version" in (answer := _hear(child, placement, deadline)):
            pass
        if "unbound" in answer:
            cure = "give --listen an address of this machine that the other hosts can reach"
            raise lost(
                node,
                f"{where(child)} cannot listen on {endpoints[node]}: {answer['unbound']}; {cure}",
            )
        listening[node] = (endpoint_in(answer, node), keys[node].public)
    return keys[LAUNCHER], listening


def endpoint_in(answer: dict[str, Any], node: str) -> str:
    """Where a worker says that it listens. It says something else if its role failed to load."""
    match answer:
        case {"endpoint": str(endpoint)}:
            return endpoint
        case {"problem": {"code": "usage", "message": str(message)}}:
            raise UsageError(message)
    raise Halt(reported(node, answer.get("problem"), [node]))


def where(child: Child) -> str:
    return f"{child.name} on {child.host}" if child.host else child.name


def _private_folder() -> str:
    base = tempfile.gettempdir()
    short = len(os.fsencode(base)) <= _MAX_FOLDER and base.isascii()
    try:
        return tempfile.mkdtemp(prefix="qmpst-", dir=base if short else "/tmp")
    except OSError as error:
        raise UsageError(f"cannot make a folder for the sockets: {error}; set TMPDIR") from None


def _hear(child: Child, placement: Placement, deadline: float) -> dict[str, Any]:
    try:
        return child.hear(deadline)
    except Gone as gone:
        if child.host is None:
            raise lost(child.name, f"{child.name}'s process {gone} as it started") from None
        said = f" ({' '.join(child.errors)})" if child.errors else ""
        message = f"could not start {where(child)}: `{placement.rsh[0]}` {gone}{said}"
        raise lost(child.name, f"{message}; {_cure(child, placement)}") from None


def _cure(child: Child, placement: Placement) -> str:
    errors, host = " ".join(child.errors[-2:]).lower(), child.host
    # 255 is how a remote shell says that it failed itself. Another status is its command's.
    if "exec of" in errors or child.status in range(255):
        return f"install qmpst-net on {host}, and give the path of `qmpst` with --remote-command"
    if "host key verification failed" in errors:
        return f"run `ssh {host}` once by hand, and check its host key"
    if "permission denied (" in errors or "authentication failures" in errors:
        return f"check the user name, and set up a key so that `ssh {host}` logs in"
    return f"check the name {host}, and that `{placement.rsh[0]}` can run a command there"


def _require_same_release(child: Child, greeting: dict[str, Any]) -> None:
    """A setup is a pickle of our own classes, so the wire version alone will not do."""
    if (greeting.get("version"), greeting.get("wire")) != (__version__, WIRE_VERSION):
        raise lost(
            child.name,
            f"{where(child)} has qmpst-net {greeting.get('version')} (wire version "
            f"{greeting.get('wire')}), and this is {__version__}; install the same release on both",
        )


def _addresses(placement: Placement, children: dict[str, Child], deadline: float) -> dict[str, str]:
    """What each node binds: its own end of the route to the launcher."""
    from qmpst_net.cluster.addresses import agree, own_addresses

    candidates = [placement.listen] if placement.listen else own_addresses()
    remote = [child for child in children.values() if child.host]
    for child in remote:
        child.tell(candidates)
    routes = {child.name: _hear(child, placement, deadline)["routes"] for child in remote}
    launcher = agree(routes) if routes else placement.listen
    if launcher is None:
        stranded = [child for child in remote if not routes[child.name]] or remote
        raise lost(
            stranded[0].name,
            f"{', '.join(map(where, stranded))}: no route leads to one address of the launcher "
            f"({', '.join(candidates)}); give one that all hosts can reach with --listen",
        )
    return {node: routes[node][launcher][0] if node in routes else launcher for node in children}
