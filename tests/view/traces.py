"""Traces to view, and the data in their pages."""

import json
from pathlib import Path

from qmpst_net.view.contents import DEFAULT_MAX_EVENTS, Contents
from qmpst_net.view.trace import open_trace

# Written by the first release, and never to be changed: every later one must still open it.
STORED = Path(__file__).with_name("format-1.jsonl")
LINES = STORED.read_text().splitlines(keepends=True)
HEADER = json.loads(LINES[0])


def data_of(path, shot=None, max_events=DEFAULT_MAX_EVENTS):
    with open_trace(path) as trace:
        return json.loads(json.dumps(Contents(trace, shot, max_events).data))


def write_trace(path, events, **header):
    """For sizes that a real run would take too long to reach."""
    with path.open("w") as file:
        for event in [HEADER | header], events:
            file.writelines(json.dumps(each, separators=(",", ":")) + "\n" for each in event)
    return path


def new(shot, role, qubit):
    return {"event": "new", "shot": shot, "role": role, "qubit": qubit}


def sent(shot, sender, receiver, *qubits):
    route = {"event": "message", "shot": shot, "from": sender, "to": receiver}
    return route | {"label": "", "type": "qbit", "qubits": qubits}


def finished(shot, **outputs):
    return {"event": "shot", "shot": shot, "outputs": {f"Alice.{k}": v for k, v in outputs.items()}}


def rally(turns):
    """One shot, in which a qubit goes to and fro and then to Carol."""
    yield new(0, "Alice", 0)
    for _ in range(turns):
        yield sent(0, "Alice", "Bob", 0)
        yield sent(0, "Bob", "Alice", 0)
    yield sent(0, "Alice", "Carol", 0)
    yield finished(0, m=1)
