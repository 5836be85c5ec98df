"""The errors that are a user's to mend, as opposed to faults of ours."""


class Error(Exception):
    """The base of every error that this package raises on purpose."""


class UsageError(Error, ValueError):
    """A wrong argument, or a file that cannot be read or written. Exit status 2."""
