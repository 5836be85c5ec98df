"""A node that someone other than the launcher starts, and that serves one run after another."""

import errno
import os
from collections.abc import Callable
from typing import NoReturn

from qmpst_net.cluster.assignment import RoleAssignment
from qmpst_net.cluster.halt import RunAborted, lost
from qmpst_net.cluster.nodes.cluster_file import ClusterFile
from qmpst_net.cluster.nodes.process import Gone, WorkerProcess, stop_all
from qmpst_net.cluster.nodes.spawn import endpoint_in
from qmpst_net.net.clock import Clock
from qmpst_net.net.keys import KeyPair
from qmpst_net.net.wire import LAUNCHER
from qmpst_net.node.setup import NodeSetup


def serve(
    cast: RoleAssignment,
    node: str,
    file: ClusterFile,
    keys: KeyPair,
    say: Callable[[str], None],
) -> NoReturn:
    """Each launcher gets a fresh worker process, so no run can inherit another's trouble."""
    known = {LAUNCHER: file.launcher_key}
    known |= {peer: file.nodes[peer].public_key for peer in cast.peers(node)}
    address = file.nodes[node].address

    def unbound(reason: str | None) -> RunAborted:
        in_use = reason == os.strerror(errno.EADDRINUSE)
        first = "stop what has that port" if in_use else f"start it on {address.host}"
        cure = f"{first}, change its address in {file.path}, or bind another with --listen"
        return lost(node, f"{node} cannot listen on {address}: {reason}; {cure}", detected_by=None)

    while True:
        try:
            endpoint = file.endpoint(node)
        except OSError as error:
            raise unbound(error.strerror) from None
        worker = WorkerProcess(node)
        try:
            plan, packed = cast.plan(node), cast.python_roles.get(node)
            worker.tell(
                NodeSetup(
                    node,
                    keys,
                    known,
                    endpoint,
                    cast.layout.fingerprint,
                    plan,
                    packed,
                    talkative=True,
                )
            )
            worker.hear(Clock())  # its release, which is ours
            answer = worker.hear(Clock())
            if "unbound" in answer:
                raise unbound(answer["unbound"])
            endpoint_in(answer, node)
            say(f"{node}: listening on {address}, waiting for the launcher")
            worker.has_ended(None)
        except Gone as gone:
            raise lost(node, f"{node}'s process {gone} as it started") from None
        finally:
            stop_all([worker], 0)
