"""The objects inside a result."""

from typing import Any


class Record(dict[str, Any]):
    """A JSON object whose keys are attributes too: `problem.code` is `problem["code"]`."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


def as_json(value: Any) -> Any:
    """With lists for tuples."""
    return [as_json(item) for item in value] if isinstance(value, tuple | list) else value
