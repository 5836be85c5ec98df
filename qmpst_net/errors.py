"""The errors that are a user's to mend, as opposed to faults of ours."""


class Error(Exception):
    """The base of every error that this package raises on purpose."""


class UsageError(Error, ValueError):
    """A wrong argument, or a file that cannot be read or written. Exit status 2."""


def require_mapping(name: str, value: object) -> None:
    if value is not None and not hasattr(value, "items"):
        raise UsageError(f"{name} is a dict by name, not a {type(value).__name__}")
