"""Starting the workers of a cluster, side by side, here and on other machines."""

import os
import shutil
import tempfile
from collections.abc import Callable
from typing import Any

from qmpst_net.cluster.assignment import RoleAssignment
from qmpst_net.cluster.halt import RunAborted, lost, reported
from qmpst_net.cluster.nodes.process import Gone, WorkerProcess
from qmpst_net.cluster.placement import Placement
from qmpst_net.errors import UsageError
from qmpst_net.net.clock import Clock
from qmpst_net.net.wire import LAUNCHER
from qmpst_net.node.setup import NodeSetup

_MAX_FOLDER = 80  # bytes; a socket's whole path may have 103 on some systems


def start_workers(
    cast: RoleAssignment,
    placement: Placement,
    workers: dict[str, WorkerProcess],
    clock: Clock,
    patience: float,
) -> None:
    """`children` is filled as they start, so that the caller can stop them whatever happens."""
    for node in cast.nodes:
        try:
            if node not in placement.hosts:
                workers[node] = WorkerProcess(node)
        except OSError as error:
            raise lost(node, f"cannot start a process for {node}: {error.strerror}") from None
    if placement.hosts:
        from qmpst_net.cluster.nodes.logins import log_in

        log_in(placement, workers, clock, patience)


def brief_workers(
    cast: RoleAssignment,
    placement: Placement,
    workers: dict[str, WorkerProcess],
    clock: Clock,
    deadline: float,
    at_exit: Callable[[Callable[[], None]], object],
) -> tuple[Any, dict[str, tuple[str, str]]]:
    """The launcher's keys, and each node's endpoint and public key once it listens."""
    from qmpst_net.net.keys import KeyPair
    from qmpst_net.net.sockets import tcp_endpoint

    folder = ""
    if placement.hosts or placement.listen:
        addresses = _addresses(placement, workers, clock, deadline)
        endpoints = {node: tcp_endpoint(address, 0) for node, address in addresses.items()}
    else:
        folder = _private_folder()
        at_exit(lambda: shutil.rmtree(folder, ignore_errors=True))
        endpoints = {node: f"ipc://{folder}/{index}" for index, node in enumerate(workers)}
    keys = {name: KeyPair.fresh() for name in (LAUNCHER, *workers)}
    for node, worker in workers.items():
        known = {name: keys[name].public for name in (LAUNCHER, *cast.peers(node))}
        plan, packed, fingerprint = (
            cast.plan(node),
            cast.python_roles.get(node),
            cast.layout.fingerprint,
        )
        worker.tell(
            NodeSetup(node, keys[node], known, endpoints[node], fingerprint, plan, packed, folder)
        )
    listening = {}
    for node, worker in workers.items():
        while "version" in (answer := _hear(worker, placement, clock, deadline)):
            pass
        if "unbound" in answer:
            cure = "give --listen an address of this machine that the other hosts can reach"
            raise lost(
                node,
                f"{worker.where} cannot listen on {endpoints[node]}: {answer['unbound']}; {cure}",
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
    raise RunAborted(reported(node, answer.get("problem"), [node]))


def _private_folder() -> str:
    base = tempfile.gettempdir()
    short = len(os.fsencode(base)) <= _MAX_FOLDER and base.isascii()
    try:
        return tempfile.mkdtemp(prefix="qmpst-", dir=base if short else "/tmp")
    except OSError as error:
        raise UsageError(f"cannot make a folder for the sockets: {error}; set TMPDIR") from None


def _hear(
    worker: WorkerProcess, placement: Placement, clock: Clock, deadline: float
) -> dict[str, Any]:
    try:
        return worker.hear(clock, deadline)
    except Gone as gone:
        if worker.host is None:
            raise lost(worker.name, f"{worker.name}'s process {gone} as it started") from None
        from qmpst_net.cluster.nodes.logins import failed_login

        raise failed_login(worker, gone, placement) from None


def _addresses(
    placement: Placement, workers: dict[str, WorkerProcess], clock: Clock, deadline: float
) -> dict[str, str]:
    """What each node binds: its own end of the route to the launcher."""
    from qmpst_net.net.addresses import agree, own_addresses

    candidates = [placement.listen] if placement.listen else own_addresses()
    remote = [worker for worker in workers.values() if worker.host]
    for worker in remote:
        worker.tell(candidates)
    routes = {worker.name: _hear(worker, placement, clock, deadline)["routes"] for worker in remote}
    launcher = agree(routes) if routes else placement.listen
    if launcher is None:
        stranded = [worker for worker in remote if not routes[worker.name]] or remote
        raise lost(
            stranded[0].name,
            f"{', '.join(worker.where for worker in stranded)}: no route leads to one address of "
            f"the launcher ({', '.join(candidates)}); give one that all hosts can reach with "
            "--listen",
        )
    return {node: routes[node][launcher][0] if node in routes else launcher for node in workers}
