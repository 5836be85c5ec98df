"""The bounds on a source file. Past one, the answer is a quick `limit` diagnostic."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

MAX_SOURCE_BYTES = 4 * 1024 * 1024
MAX_NESTING = 200  # of blocks, of an expression, of a type, and of calls from fn to fn
MAX_TYPE_PARTS = 10_000
MAX_FILE_TYPE_PARTS = 5_000_000  # that `^` may make in one file
MAX_STATES = 100_000  # of one role's local type
MAX_STATEMENTS = 500_000  # of a protocol, with every `do` expanded
MAX_PROJECTION_STEPS = 10_000_000
MAX_CHECK_STEPS = 1_000_000  # of checking statements again, in one role or fn
MAX_FILE_CHECK_STEPS = 3_000_000
MAX_LIBRARIES = 200  # that a file imports, directly or not
MAX_EXPANSION_STEPS = 3_000_000  # of evaluating what is static, and of making copies
MAX_DIAGNOSTICS = 100
INT_RANGE = range(-(2**63), 2**63)

_recursion_limit = threading.RLock()


@contextmanager
def room_for_nesting() -> Iterator[None]:
    """Let a walk recurse to the nesting limit, however deep the caller's stack is already."""
    with _recursion_limit:
        before = sys.getrecursionlimit()
        sys.setrecursionlimit(before + 20 * MAX_NESTING)
        try:
            yield
        finally:
            sys.setrecursionlimit(before)
