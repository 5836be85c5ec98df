"""msgpack, with bounds on what a few bytes from a stranger may grow into."""

import threading
from collections.abc import Callable
from typing import Any

import msgpack

from register_server.faults import Fault

MAX_MESSAGE = 16 * 2**20
MAX_CONTAINERS = 2**21  # arrays and maps in a frame; an empty one takes 60 times its one byte
_HARMLESS = 2**16  # bytes, too few to hold too many containers


class _Packers(threading.local):
    """Making a packer costs more than packing a typical item, so each thread keeps one."""

    def __init__(self) -> None:
        self.pack: Callable[[Any], bytes] = msgpack.Packer().pack


_packers = _Packers()


def pack(value: Any) -> bytes:
    try:
        return _packers.pack(value)
    except UnicodeEncodeError:  # a path or a name that is not Unicode must not stop a report
        return msgpack.packb(value, unicode_errors="backslashreplace")


def unpack(data: bytes, containers: int = MAX_CONTAINERS) -> Any:
    """Any bytes give a value, with lists for arrays, or `malformed`."""
    try:
        if len(data) <= _HARMLESS:
            return msgpack.unpackb(data, max_ext_len=0, ext_hook=_refuse)
        # Skipping allocates nothing, and shows that the lengths which the data claims are true.
        scanner = msgpack.Unpacker(max_buffer_size=len(data))
        scanner.feed(data)
        scanner.skip()

        def count(container: Any) -> Any:
            nonlocal containers
            containers -= 1
            if containers < 0:
                raise ValueError("too many arrays and maps")
            return container

        return msgpack.unpackb(
            data, max_ext_len=0, ext_hook=_refuse, list_hook=count, object_hook=count
        )
    except (ValueError, TypeError, MemoryError, RecursionError, msgpack.UnpackException) as error:
        raise Fault(
            "malformed", f"invalid msgpack ({str(error) or type(error).__name__})"
        ) from None


def _refuse(code: int, data: bytes) -> Any:
    raise ValueError("extension types are not used")
