"""The errors that are a user's to mend, as opposed to faults of ours."""

import os


class Error(Exception):
    """The base of every error that this package raises on purpose."""


class UsageError(Error, ValueError):
    """A wrong argument, or a file that cannot be read or written. Exit status 2."""


def require_mapping(name: str, value: object) -> None:
    if value is not None and not hasattr(value, "items"):
        raise UsageError(f"{name} is a dict by name, not a {type(value).__name__}")


def require_posix() -> None:
    """Nodes need process groups and socket files. All else works without them."""
    if not hasattr(os, "killpg"):
        raise UsageError(
            "a process for each role needs Linux or macOS; on Windows, use WSL or --single-process"
        )
