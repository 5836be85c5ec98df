"""Runs of one protocol whose params may change its sizes, and so its roles."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from qmpst_net.cluster.options import RunConfig
from qmpst_net.cluster.runner import Runner
from qmpst_net.cluster.sizes import sizes_of
from qmpst_net.errors import UsageError
from qmpst_net.loading.compiled import CompiledProtocol
from qmpst_net.loading.protocol import for_params
from qmpst_net.report.result import Result

_Runner = TypeVar("_Runner", bound=Runner)


class SizedRunner(Generic[_Runner]):
    """Keeps one `Runner` while the sizes stay, and makes a fresh one when they change."""

    def __init__(
        self, protocol: CompiledProtocol, make: Callable[[CompiledProtocol], _Runner]
    ) -> None:
        self.current = make(protocol)
        self._protocol = protocol
        self._make = make
        self._closed = False
        self._one_run = threading.RLock()
        self._changing = threading.RLock()  # `close` may come from another thread

    def run(self, config: RunConfig) -> Result:
        """Raises CheckError if the protocol is rejected at this run's sizes."""
        with self._one_run:
            self._change_to(for_params(self._protocol, config.params))
            return self.current.run(config)

    def close(self) -> None:
        with self._changing:
            self._closed = True
        self.current.close()

    def _change_to(self, protocol: CompiledProtocol) -> None:
        assignment = self.current.assignment
        if protocol is assignment.protocol or sizes_of(protocol) == assignment.sizes:
            assignment.protocol = protocol  # its `expect`s may name other members, but no role does
            return
        self.current.stop_nodes()  # so that they do not count against the room for the new ones
        runner = self._make(protocol)
        with self._changing:
            if self._closed:
                raise UsageError("this cluster is closed")
            self.current, old = runner, self.current
        old.close()
