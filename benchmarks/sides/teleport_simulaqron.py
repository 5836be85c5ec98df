"""Teleportation between two SimulaQron nodes. Arguments: "sdk" or "native", and the shots.

Its stabilizer back end cannot hold our state. So shots send |0⟩, |1⟩, |+⟩ and |−⟩ in turn, and Bob
measures each in its own basis, which tests both corrections. SimulaQron is imported late, because
importing it reads the settings and must follow the check of the namespace.
"""

# mypy: disable-error-code="import-not-found"

import json
import multiprocessing
import os
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from benchmarks.sides import check, report
from benchmarks.sides.isolation import raise_loopback

NODES = ("Alice", "Bob")
NETWORK_FILE = Path("simulaqron_network.json")


def bit_and_basis(shot: int) -> tuple[int, int]:
    return shot & 1, shot >> 1 & 1


def alice_sdk(shots: int, results: Connection) -> None:
    from netqasm.sdk import EPRSocket, Qubit
    from simulaqron.sdk import SimulaQronConnection, Socket

    bob, pairs = Socket("Alice", "Bob"), EPRSocket("Bob")
    with SimulaQronConnection("Alice", epr_sockets=[pairs]) as connection:
        bits, start = [], time.perf_counter()
        for shot in range(shots):
            bit, basis = bit_and_basis(shot)
            qubit = Qubit(connection)
            if bit:
                qubit.X()
            if basis:
                qubit.H()
            half = pairs.create_keep()[0]
            qubit.cnot(half)
            qubit.H()
            phase, flip = qubit.measure(), half.measure()
            connection.flush()
            bob.send(f"{int(phase)}{int(flip)}")
            bits.append(int(bob.recv()))
        results.send((bits, time.perf_counter() - start))


def bob_sdk(shots: int, _results: Connection) -> None:
    from netqasm.sdk import EPRSocket
    from simulaqron.sdk import SimulaQronConnection, Socket

    alice, pairs = Socket("Bob", "Alice"), EPRSocket("Alice")
    with SimulaQronConnection("Bob", epr_sockets=[pairs]) as connection:
        for shot in range(shots):
            # The corrections come first, or his node would sleep while it waits for the pair.
            phase, flip = map(int, alice.recv())
            qubit = pairs.recv_keep()[0]
            if flip:
                qubit.X()
            if phase:
                qubit.Z()
            if bit_and_basis(shot)[1]:
                qubit.H()
            bit = qubit.measure()
            connection.flush()
            alice.send(str(int(bit)))


def join_natively(name: str, root: Any, then: Callable[..., object]) -> None:
    """Connect to the node and to Bob, who alone serves, and run the event loop."""
    from simulaqron.general.host_config import SocketsConfig
    from simulaqron.local.setup import setup_local
    from simulaqron.settings import network_config

    classical = SocketsConfig(network_config, config_type="app")
    classical.filter(["Bob"])
    setup_local(name, SocketsConfig(network_config, config_type="vnode"), classical, root, then)


def alice_native(shots: int, results: Connection) -> None:
    from twisted.internet.defer import ensureDeferred

    async def teleport(node: Any, bob: Any) -> None:
        bits, start = [], time.perf_counter()
        for shot in range(shots):
            bit, basis = bit_and_basis(shot)
            register = await node.callRemote("add_register")
            qubit, here, there = [await node.callRemote("new_qubit_inreg", register) for _ in "123"]
            if bit:
                await qubit.callRemote("apply_X")
            if basis:
                await qubit.callRemote("apply_H")
            await here.callRemote("apply_H")
            await here.callRemote("cnot_onto", there)
            number = await node.callRemote("send_qubit", there, "Bob")
            await qubit.callRemote("cnot_onto", here)
            await qubit.callRemote("apply_H")
            phase, flip = await qubit.callRemote("measure"), await here.callRemote("measure")
            bits.append(await bob.callRemote("correct", number, phase, flip, basis))
        results.send((bits, time.perf_counter() - start))

    def begin(_register: Any, node: Any, _name: str, classical: Any) -> None:
        ensureDeferred(teleport(node, classical.hostDict["Bob"].root))

    join_natively("Alice", None, begin)


def bob_native(_shots: int, _results: Connection) -> None:
    from twisted.internet.defer import Deferred, ensureDeferred
    from twisted.spread import pb

    connected = Deferred()

    class Bob(pb.Root):  # type: ignore[misc]
        def set_virtual_node(self, node: Any) -> None:
            self.node = node
            connected.callback(None)

        def set_virtual_reg(self, register: Any) -> None:
            pass

        def remote_correct(self, *arguments: int) -> Any:
            return ensureDeferred(self.correct(*arguments))

        async def correct(self, number: int, phase: int, flip: int, basis: int) -> int:
            await connected
            qubit = await self.node.callRemote("get_virtual_ref", number)
            for wanted, gate in ((flip, "apply_X"), (phase, "apply_Z"), (basis, "apply_H")):
                if wanted:
                    await qubit.callRemote(gate)
            return int(await qubit.callRemote("measure"))

    join_natively("Bob", Bob(), lambda *_: None)


def configure() -> None:
    kinds = ("app_socket", "qnodeos_socket", "vnode_socket")
    nodes = [
        {name: {kind: ["127.0.0.1", 8000 + 10 * n + k] for k, kind in enumerate(kinds)}}
        for n, name in enumerate(NODES)
    ]
    NETWORK_FILE.write_text(json.dumps([{"name": "default", "nodes": nodes, "topology": None}]))
    from simulaqron.settings import simulaqron_settings
    from simulaqron.settings.simulaqron_config import SimBackend

    simulaqron_settings.sim_backend = SimBackend.STABILIZER  # its processes inherit this by forking


def main(mode: str, shots: int) -> None:
    raise_loopback()
    configure()
    from simulaqron.network import Network

    network = Network(list(NODES), NETWORK_FILE.resolve())
    network.start(wait_until_running=True)
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)
    for role in {"sdk": (alice_sdk, bob_sdk), "native": (bob_native, alice_native)}[mode]:
        context.Process(target=role, args=(shots, writer), daemon=True).start()
    check(reader.poll(60 + shots), "SimulaQron gave no answer")
    bits, seconds = reader.recv()
    check(bits == [bit_and_basis(shot)[0] for shot in range(shots)], f"Bob measured {bits}")
    report(each=seconds / shots)
    os._exit(0)  # the namespace ends its nodes at once, so that a cold start counts no shutdown


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
