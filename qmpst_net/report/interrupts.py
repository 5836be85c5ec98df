"""Putting Ctrl-C off for the moment that it takes to record something whole."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType


class InterruptGuard:
    """While `installed`, an interrupt inside a `with` block is raised at its end.

    A second one is raised at once, since a write to a pipe can block for good.
    """

    def __init__(self) -> None:
        self._inside = False
        self._pending = False

    @contextlib.contextmanager
    def installed(self) -> Iterator[None]:
        in_main = threading.current_thread() is threading.main_thread()
        numbers = [
            number
            for number in (signal.SIGINT, signal.SIGTERM)
            if in_main and signal.getsignal(number) is signal.default_int_handler
        ]
        try:
            for number in numbers:
                signal.signal(number, self._interrupt)
            yield
        finally:
            for number in numbers:
                signal.signal(number, signal.default_int_handler)

    def __enter__(self) -> None:
        self._inside = True

    def __exit__(self, *exception: object) -> None:
        self._inside = False
        if self._pending:
            self._pending = False
            raise KeyboardInterrupt

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        self._pending = self._inside and not self._pending
        if not self._pending:
            raise KeyboardInterrupt
