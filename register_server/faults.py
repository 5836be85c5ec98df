"""What ends a shot before its time."""

from typing import Literal, NamedTuple

FailureCode = Literal["role-error", "node-lost", "timeout", "limit", "interrupted"]
ViolationCode = Literal[
    "wrong-direction", "wrong-peer", "wrong-label", "wrong-payload", "missing-branch", "early-end",
    "after-end", "qubit-not-owned", "qubit-repeated", "qubit-dropped", "malformed",
    "type-mismatch", "unknown-name", "syntax", "wrong-value",
]  # fmt: skip
ProblemCode = Literal[FailureCode, ViolationCode]
FaultCode = Literal[ProblemCode, "usage"]  # the last is for a Python role that cannot be found


class FaultReport(NamedTuple):
    """A `Fault` in the form that travels to the launcher."""

    code: str  # from a foreign role it may be anything
    message: str
    role: str | None = None
    other: str | None = None
    expected: str | None = None
    got: str | None = None
    file: str | None = None
    line: int | None = None
    source: str | None = None
    traceback: str | None = None


class Fault(Exception):
    """A broken rule or a limit met. `code` is the one that the report gives.

    `role` is who is at fault, where the raiser knows. `other` is a second role whose claim
    differs from the first one's, when nothing shows which is true.
    """

    def __init__(
        self,
        code: FaultCode,
        message: str,
        *,
        role: str | None = None,
        other: str | None = None,
        expected: str | None = None,
        got: str | None = None,
    ) -> None:
        super().__init__(message)
        self.code: FaultCode = code
        self.message = message
        self.role = role
        self.other = other
        self.expected = expected
        self.got = got
        self.place: tuple[str | None, int | None] | None = None  # the file and the line
        self.source: str | None = None  # the text of that line
        self.traceback: str | None = None  # of a Python role

    def report(self) -> FaultReport:
        file, line = self.place or (None, None)
        facts = (self.role, self.other, self.expected, self.got)
        return FaultReport(self.code, self.message, *facts, file, line, self.source, self.traceback)
