"""What stopped a run."""

from typing import Any

from qmpst_net.report.records import Record

FAILURES = frozenset({"role-error", "node-lost", "timeout", "limit", "interrupted"})
VIOLATIONS = frozenset({
    "wrong-direction", "wrong-peer", "wrong-label", "wrong-payload", "missing-branch", "early-end",
    "after-end", "qubit-not-owned", "qubit-repeated", "qubit-dropped", "malformed",
    "type-mismatch", "unknown-name", "syntax",
})  # fmt: skip


def problem(code: str, message: str, **known: Any) -> Record:
    """Every key is always there, with null for what is not known."""
    blank = dict.fromkeys(["role", "detected_by", "shot", "expected", "got", "file", "line"])
    extras: dict[str, Any] = {"other": None, "source": None, "traceback": None, "events": []}
    return Record({"code": code, **blank, "message": message, **extras, **known})


def status_of(found: Record | None) -> str:
    if found is None:
        return "ok"
    return "failed" if found.code in FAILURES else "violation"
