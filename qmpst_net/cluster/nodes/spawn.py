"""Starting the workers of a cluster, side by side, here and on other machines."""

import os
import shutil
import tempfile
from collections.abc import Callable
from typing import Any

from qmpst_net.cluster.assignment import Cast
from qmpst_net.cluster.halt import Halt, lost, reported
from qmpst_net.cluster.nodes.process import Child, Gone
from qmpst_net.cluster.placement import Placement
from qmpst_net.errors import UsageError
from qmpst_net.net.clock import Clock
from qmpst_net.net.wire import LAUNCHER
from qmpst_net.node.setup import Setup

_MAX_FOLDER = 80  # bytes; a socket's whole path may have 103 on some systems


def start_workers(
    cast: Cast, placement: Placement, children: dict[str, Child], clock: Clock, patience: float
) -> None:
    """`children` is filled as they start, so that the caller can stop them whatever happens."""
    for node in cast.nodes:
        try:
            if node not in placement.hosts:
                children[node] = Child(node)
        except OSError as error:
            raise lost(node, f"cannot start a process for {node}: {error.strerror}") from None
    if placement.hosts:
        from qmpst_net.cluster.nodes.logins import log_in

        log_in(placement, children, clock, patience)


def brief_workers(
    cast: Cast,
    placement: Placement,
    children: dict[str, Child],
    clock: Clock,
    deadline: float,
    at_exit: Callable[[Callable[[], None]], object],
) -> tuple[Any, dict[str, tuple[str, str]]]:
    """The launcher's keys, and each node's endpoint and public key once it listens."""
    from qmpst_net.net.keys import KeyPair
    from qmpst_net.net.sockets import tcp_endpoint

    folder = ""
    if placement.hosts or placement.listen:
        addresses = _addresses(placement, children, clock, deadline)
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
        while "version" in (answer := _hear(child, placement, clock, deadline)):
            pass
        if "unbound" in answer:
            cure = "give --listen an address of this machine that the other hosts can reach"
            raise lost(
                node,
                f"{child.where} cannot listen on {endpoints[node]}: {answer['unbound']}; {cure}",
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


def _private_folder() -> str:
    base = tempfile.gettempdir()
    short = len(os.fsencode(base)) <= _MAX_FOLDER and base.isascii()
    try:
        return tempfile.mkdtemp(prefix="qmpst-", dir=base if short else "/tmp")
    except OSError as error:
        raise UsageError(f"cannot make a folder for the sockets: {error}; set TMPDIR") from None


def _hear(child: Child, placement: Placement, clock: Clock, deadline: float) -> dict[str, Any]:
    try:
        return child.hear(clock, deadline)
    except Gone as gone:
        if child.host is None:
            raise lost(child.name, f"{child.name}'s process {gone} as it started") from None
        from qmpst_net.cluster.nodes.logins import failed_login

        raise failed_login(child, gone, placement) from None


def _addresses(
    placement: Placement, children: dict[str, Child], clock: Clock, deadline: float
) -> dict[str, str]:
    """What each node binds: its own end of the route to the launcher."""
    from qmpst_net.net.addresses import agree, own_addresses

    candidates = [placement.listen] if placement.listen else own_addresses()
    remote = [child for child in children.values() if child.host]
    for child in remote:
        child.tell(candidates)
    routes = {child.name: _hear(child, placement, clock, deadline)["routes"] for child in remote}
    launcher = agree(routes) if routes else placement.listen
    if launcher is None:
        stranded = [child for child in remote if not routes[child.name]] or remote
        raise lost(
            stranded[0].name,
            f"{', '.join(child.where for child in stranded)}: no route leads to one address of "
            f"the launcher ({', '.join(candidates)}); give one that all hosts can reach with "
            "--listen",
        )
    return {node: routes[node][launcher][0] if node in routes else launcher for node in children}
