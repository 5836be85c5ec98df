"""What ends a shot before its time."""

from collections.abc import Sequence


class Fault(Exception):
    """A broken rule or a limit met. `code` is the one that the report gives.

    `role` is who is at fault, where the raiser knows. `other` is a second role whose claim
    differs from the first one's, when nothing shows which is true.
    """

    def __init__(
        self,
        code: str,
        message: str,
        *,
        role: str | None = None,
        other: str | None = None,
        expected: str | None = None,
        got: str | None = None,
    ) -> None:
        super().__init__(message)
        self.code = code
        self.message = message
        self.role = role
        self.other = other
        self.expected = expected
        self.got = got
        self.place: Sequence[object] | None = None  # the file and the line
        self.source: str | None = None  # the text of that line
        self.traceback: str | None = None  # of a Python role

    def as_item(self) -> dict[str, object]:
        """The form that travels to the launcher."""
        file, line = self.place or (None, None)
        return {
            "code": self.code,
            "message": self.message,
            "role": self.role,
            "other": self.other,
            "expected": self.expected,
            "got": self.got,
            "file": file,
            "line": line,
            "source": self.source,
            "traceback": self.traceback,
        }
