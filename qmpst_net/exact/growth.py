"""How much memory a piece of work has taken, whatever the process did before it."""

import ctypes
import gc
import sys
from typing import ClassVar

from register_server import memory

_WORTH_RETURNING = 2**20  # bytes
_BLOCK = 90  # bytes; a little more than a configuration's objects take on average


class Growth:
    """The rise in resident memory, or an estimate from the count of objects if that is more.

    Python keeps the room of small objects that earlier work freed. By resident memory alone, each
    point of a sweep would reuse that unseen, and get further on the same budget than the last.
    """

    _untidy: ClassVar[bool] = False  # earlier work took enough to matter

    def __init__(self) -> None:
        if Growth._untidy:
            Growth._untidy = False
            _return_memory()
        self._resident = memory.current_memory()
        self._blocks = sys.getallocatedblocks()

    def size(self) -> int:
        in_objects = (sys.getallocatedblocks() - self._blocks) * _BLOCK
        size = max(memory.current_memory() - self._resident, in_objects)
        Growth._untidy |= size > _WORTH_RETURNING
        return size


def _return_memory() -> None:
    gc.collect()
    if trim := getattr(ctypes.pythonapi, "malloc_trim", None):  # glibc hoards it otherwise
        trim(0)
