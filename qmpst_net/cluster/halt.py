"""How the launcher stops at a problem, and reads one that a node reports."""

from collections.abc import Collection
from typing import Any

from qmpst_net.report.problem import FAILURES, VIOLATIONS, problem
from qmpst_net.report.records import Record

_TEXTS = ("role", "other", "expected", "got", "file", "source", "traceback")


class RunAborted(Exception):
    """The cluster cannot go on."""

    def __init__(self, found: Record) -> None:
        super().__init__(found)
        self.problem = found


def lost(node: str, message: str, **known: Any) -> RunAborted:
    return RunAborted(
        problem("node-lost", message, **{"role": node, "detected_by": "launcher", **known})
    )


def malformed(node: str, what: str) -> Record:
    message = f"{node} sent the launcher {what}"
    return problem("malformed", message, role=node, detected_by="launcher", got=what)


def reported(node: str, item: Any, nodes: Collection[str]) -> Record:
    """A node's account of a problem. A role is not trusted even to give one in good form."""
    match item:
        case {"code": str(code), "message": str(message)} if code in FAILURES | VIOLATIONS:
            known: dict[str, Any] = {k: v for k in _TEXTS if isinstance(v := item.get(k), str)}
            if type(item.get("line")) is int:
                known["line"] = item["line"]
            if all(known.get(key, node) in nodes for key in ("role", "other")):
                return problem(code, message, detected_by=node, **known)
    return malformed(node, "a report of no known form")
