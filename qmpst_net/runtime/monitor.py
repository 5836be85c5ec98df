"""The run-time monitor: a role's place in its local type, and the moves that it allows."""

from collections.abc import Callable, Mapping
from typing import Any

from qmpst_net.protocol.local import Branch, LocalType, State
from qmpst_net.runtime import payloads
from qmpst_net.runtime.misfits import misfit
from qmpst_net.runtime.packing import unpack
from qmpst_net.runtime.values import Qubit, Seq, describe
from register_server.faults import Fault, FaultCode


class Monitor:
    """It judges its own role's moves, and each message from a peer as that is taken."""

    __slots__ = ("at", "local", "params")

    def __init__(
        self, local: LocalType, at: int = 0, params: Mapping[str, Any] | None = None
    ) -> None:
        self.local = local
        self.at = at
        self.params = params  # of the run, for conditions

    @property
    def state(self) -> State:
        return self.local.states[self.at]

    def send(self, peer: str, label: str, value: Any) -> tuple[bytes, list[Qubit]]:
        """The payload's bytes, and the qubits in it."""
        role, state = self.local.role, self.local.states[self.at]
        if state.kind != "send" or state.peer != peer:
            raise self._misstep("send", peer, f"{peer} ! {_message(label, value)}")
        branch = state.branches.get(label)
        try:
            if branch is None:
                raise payloads.Mismatch
            sent = payloads.encode(branch.payload, value)
        except payloads.Mismatch:
            code: FaultCode = "wrong-payload" if branch else "wrong-label"
            fault = self._fault(code, role, f"{peer} ! {_message(label, value)}")
            if branch:
                fault.message += f": {misfit(branch.payload, value)}"
            raise fault from None
        if branch.where:
            self._require(branch, label, value, role, peer)
        self.at = branch.next
        return sent

    def wait_for(self, peer: str) -> None:
        state = self.local.states[self.at]
        if state.kind != "recv" or state.peer != peer:
            raise self._misstep("recv", peer, f"{peer} ? …")

    def take(
        self, label: str, data: bytes, make_list: Callable[[list[Any]], Any]
    ) -> tuple[Any, list[Qubit]]:
        """The value that the awaited peer sent, and the fresh references in it."""
        state = self.local.states[self.at]
        branch = state.branches.get(label)
        try:
            if branch is None:
                raise Fault("wrong-label", "", got=_message(label, unpack(data)))
            try:
                taken = payloads.decode(branch.payload, data, make_list)
            except payloads.Mismatch:
                value = unpack(data)
                why = f": {misfit(branch.payload, value, on_wire=True)}"
                raise Fault("wrong-payload", why, got=_message(label, value)) from None
        except Fault as fault:
            got = fault.got or fault.message
            message = f"{state.peer} sent {got} to {self.local.role}, who expected `{state}`"
            message += fault.message if fault.got else ""
            raise Fault(
                fault.code, message, role=state.peer, expected=str(state), got=got
            ) from None
        if branch.where:
            self._require(branch, label, taken[0], state.peer, self.local.role)
        self.at = branch.next
        return taken

    def pair(self, peer: str) -> None:
        state = self.local.states[self.at]
        if state.kind != "pair" or state.peer != peer:
            raise self._misstep("pair", peer, f"new … with {peer}")
        self.at = state.branches[""].next

    def end(self) -> None:
        if self.state.kind != "end":
            raise self._fault("early-end", self.local.role, "end")

    def _require(self, branch: Branch, label: str, value: Any, sender: str, receiver: str) -> None:
        """Hold a payload of the right type to the branch's condition."""
        where = branch.where
        assert where and where.test
        # Both ends judge the same value, whichever of Python's forms each of them holds it in.
        payload = payloads.converter(branch.payload, Seq)(value, lambda qubit: qubit)
        if wrong := where.test(where, payload, self.params or {}):
            got = _named_message(label, where.names, payload)
            message = f"{sender}'s message {got} to {receiver} breaks its condition: {wrong}"
            raise Fault("wrong-value", message, role=sender, expected=str(self.state), got=got)

    def _misstep(self, kind: str, peer: str, got: str) -> Fault:
        state = self.state
        if state.kind == "end":
            code: FaultCode = "after-end"
        else:
            code = "wrong-direction" if state.kind != kind else "wrong-peer"
        return self._fault(code, self.local.role, got)

    def _fault(self, code: FaultCode, role: str, got: str) -> Fault:
        message = f"{role} tried `{got}` where its local type has `{self.state}`"
        return Fault(code, message, role=role, expected=str(self.state), got=got)


def _named_message(label: str, names: tuple[str, ...], payload: Any) -> str:
    if not any(names):
        return _message(label, payload)
    parts = []
    for name, value in zip(names, payload if len(names) > 1 else [payload], strict=True):
        text = describe(value)
        if isinstance(value, Seq) and text.endswith("…]"):
            text += f" of length {len(value):,}"
        parts.append(f"{name} = {text}" if name else text)
    return f"{label[:80]}({', '.join(parts)})"


def _message(label: str, value: Any) -> str:
    label = label[:80]
    if value is None:
        return label or "()"
    return (
        f"{label}{describe(value)}" if isinstance(value, tuple) else f"{label}({describe(value)})"
    )
