"""A shot's events, as traces store them and as a conversation shows them."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from qmpst_net.report.records import as_json
from qmpst_net.runtime.packing import MAX_MESSAGE, unpack
from qmpst_net.runtime.payloads import Mismatch, converter
from qmpst_net.runtime.values import frozen
from qmpst_net.syntax.types import Type
from register_server.faults import Fault

Event = dict[str, Any]
PayloadType = Callable[[int, str], Type]
"""The type of a label's payload at a node of the register's outline."""


def bare_events(shot: int, raw: Sequence[Any], payload_type: PayloadType) -> Iterator[Event]:
    """One of the register's events, without the classical values that it never sees."""
    kind, role, *rest = raw
    event: Event = {"event": kind, "shot": shot}
    if kind != "message":
        yield event | {"role": role} | dict(zip(_FIELDS[kind], map(as_json, rest), strict=True))
        return
    receiver, label, qubits, node = rest
    event |= {"from": role, "to": receiver}
    yield event | {"label": label, "type": str(payload_type(node, label)), "qubits": list(qubits)}
    for qubit in qubits:
        yield event | {"event": "owner", "qubit": qubit}


_FIELDS = {
    "new": ("qubit",),
    "gate": ("gate", "numbers", "qubits"),
    "measure": ("qubit", "bit"),
    "noise": ("qubit", "kind", "effect"),
    "output": (),
    "end": ("kept",),
}


class EventJoiner:
    """Joins the register's order of events with the values that the roles note on their own."""

    def __init__(self, shot: int, payload_type: PayloadType) -> None:
        self._shot = shot
        self._payload_type = payload_type
        self.order: deque[Sequence[Any]] = deque()
        self._notes: dict[str, deque[tuple[str, bytes]]] = {}

    def note(self, role: str, name: str, data: bytes) -> None:
        self._notes.setdefault(role, deque()).append((name, data))

    def drain(self, final: bool) -> Iterator[Event]:
        """The events that are whole. If `final`, no more notes will come, so all of them."""
        while self.order:
            raw = self.order[0]
            noted = raw[0] in ("message", "output")
            notes = self._notes.get(raw[2] if raw[0] == "message" else raw[1]) if noted else None
            if noted and not notes and not final:
                return
            self.order.popleft()
            event, *owners = bare_events(self._shot, raw, self._payload_type)
            if notes:
                event |= self._values(raw, *notes.popleft())
            if raw[0] != "output" or "name" in event:
                yield event
            yield from owners

    def _values(self, raw: Sequence[Any], name: str, data: bytes) -> Event:
        try:
            value = unpack(data, MAX_MESSAGE)
            if raw[0] == "output":
                return {"name": name, "value": as_json(frozen(value))}
            _, _, _, label, qubits, node = raw
            convert = converter(self._payload_type(node, label))
            return {"payload": as_json(convert(value, lambda i: {"qubit": qubits[i]}))}
        except (Fault, Mismatch, LookupError, TypeError, ValueError):
            return {}  # a role's word, which nothing else rests on


def value_text(value: Any, brackets: str = "[]", limit: int = 24) -> str:
    """A JSON value in short. The outermost array gets the brackets given."""
    if isinstance(value, Mapping) and list(value) == ["qubit"]:
        return f"q{value['qubit']}"
    if isinstance(value, list | tuple):
        items = [value_text(item, limit=limit // 2) for item in value[:limit]]
        items += [f"… {len(value) - limit} more"] * (len(value) > limit)
        return f"{brackets[0]}{', '.join(items)}{brackets[1]}"
    if isinstance(value, float):
        return f"{value + 0.0:.6g}"
    text = "()" if value is None else repr(value)
    return text if len(text) <= 80 else text[:79] + "…"


def event_text(event: Mapping[str, Any]) -> tuple[str, str] | None:
    """Who, and what they did. A change of owner is shown by its message."""
    kind = event["event"]
    qubits = value_text([{"qubit": qubit} for qubit in event.get("qubits", [])], "()")[1:-1]
    if kind == "message":
        return f"{event['from']} -> {event['to']}", _message_text(event, qubits)
    if kind == "gate":
        operands = [*map(value_text, event["numbers"]), qubits]
        return event["role"], f"{event['gate']}({', '.join(operands)})"
    if kind == "new":
        return event["role"], f"new q{event['qubit']}"
    if kind == "measure":
        return event["role"], f"meas(q{event['qubit']}) = {event['bit']}"
    if kind == "noise":
        return event["role"], f"noise on q{event['qubit']}: {event['effect']} ({event['kind']})"
    if kind == "output" and "name" in event:
        return event["role"], f"output {event['name']} = {value_text(event['value'])}"
    if kind == "end" and event["kept"]:
        kept = [f"{name} = q{qubit}" for name, qubit in event["kept"].items()]
        return event["role"], f"keeps {', '.join(kept[:8] + ['…'] * (len(kept) > 8))}"
    return None


def _message_text(event: Mapping[str, Any], qubits: str) -> str:
    label, type_ = event["label"], event["type"]
    if type_ == "unit":
        return label or "()"
    if "payload" not in event:
        spelt = type_ if type_.startswith("(") else f"({type_})"
        return f"{label}{spelt}" + (f" with {qubits}" if qubits else "")
    if type_.startswith("("):
        return f"{label}{value_text(event['payload'], '()')}"
    return f"{label}({value_text(event['payload'])})"
