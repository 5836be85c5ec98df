"""The register as a node: wire items in and out of `register_server`."""

from typing import Any

from qmpst_net.net.wire import LAUNCHER, fits
from qmpst_net.node.loop import Node
from qmpst_net.runtime.packing import unpack
from register_server.faults import Fault
from register_server.noise import NoiseTerm
from register_server.schedule import ProtocolGraph
from register_server.server import Server, ServerJob


class RegisterEngine(Server):
    def __init__(self, outline: ProtocolGraph, node: Node, job: dict[str, Any]) -> None:
        settings = ServerJob(
            seed=job["seed"],
            shots=range(job["first"], job["stop"]),
            window=job["window"],
            noise=[NoiseTerm(*term) for term in job["noise"]],
            backend=job["backend"],
            max_qubits=job["max_qubits"],
            trace=job["trace"],
            state=job["state"],
        )
        super().__init__(outline, settings, node.mailbox.post, node.report)

    def handle(self, sender: str, item: Any) -> bool:
        if sender == LAUNCHER:
            if item[0] == "seen":
                self.seen(item[1])
            return bool(item[0] == "seen")
        if not fits(item, "steps", (str, int, bytes)):
            return False
        _, shot, data = item
        try:
            steps = unpack(data)
        except Fault as fault:
            raise Fault(fault.code, f"{sender} sent steps in {fault.message}") from None
        if type(steps) is not list:
            return False
        self.receive(sender, shot, steps, len(data))
        return True
