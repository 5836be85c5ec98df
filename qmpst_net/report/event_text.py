"""Events and values in a few words, as a conversation shows them."""

from collections.abc import Mapping
from typing import Any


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
    if kind == "pair":
        return " <-> ".join(event["roles"]), qubits
    if kind == "discard":
        return event["role"], f"discard(q{event['qubit']})"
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
