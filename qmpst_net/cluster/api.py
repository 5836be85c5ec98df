"""`Cluster`: the processes of a protocol, kept up for many runs."""

from __future__ import annotations

import os
import sys
import threading
import time
import weakref
from collections.abc import Mapping, Sequence
from types import TracebackType
from typing import Any, Self, TypedDict, Unpack

from qmpst_net.cluster.assignment import PythonRole, RoleAssignment
from qmpst_net.cluster.driver import Driver
from qmpst_net.cluster.halt import RunAborted
from qmpst_net.cluster.nodes.group import NodeGroup
from qmpst_net.cluster.options import DEFAULT_TIMEOUT, RunConfig, RunOptions, checked_timeout
from qmpst_net.cluster.placement import Placement
from qmpst_net.cluster.runner import RunEnd, record_run
from qmpst_net.errors import UsageError, require_mapping, require_posix
from qmpst_net.loading.protocol import Protocol, as_protocol
from qmpst_net.net.transport import Closed
from qmpst_net.node.setup import LOADING_ROLE
from qmpst_net.report.problem import problem
from qmpst_net.report.recorder import Sink
from qmpst_net.report.records import Record
from qmpst_net.report.result import Result, RunError
from qmpst_net.report.text import conversation_lines, problem_text

ProtocolSpec = Protocol | str | os.PathLike[str]


class ClusterOptions(TypedDict, total=False):
    """The keyword arguments of `Cluster` that `run` takes too. docs/python.md describes each."""

    roles: Mapping[str, PythonRole] | None
    unchecked: bool
    hosts: Mapping[str, str] | None
    listen: str | None
    rsh: str | Sequence[str] | None
    remote_command: str | Sequence[str] | None
    cluster: str | os.PathLike[str] | None
    key: str | os.PathLike[str] | None


class Cluster:
    """A register and one process for each role. Use it in a `with` block, or `close` it.

    A run that does not end `ok` stops every process, and the next run starts fresh ones.
    """

    def __init__(
        self,
        protocol: ProtocolSpec,
        roles: Mapping[str, PythonRole] | None = None,
        *,
        unchecked: bool = False,
        hosts: Mapping[str, str] | None = None,
        listen: str | None = None,
        rsh: str | Sequence[str] | None = None,
        remote_command: str | Sequence[str] | None = None,
        cluster: str | os.PathLike[str] | None = None,
        key: str | os.PathLike[str] | None = None,
        timeout: float = DEFAULT_TIMEOUT,
    ) -> None:
        require_posix()
        for option, given_map in (("roles", roles), ("hosts", hosts)):
            require_mapping(option, given_map)
        if role := os.environ.get(LOADING_ROLE):
            raise UsageError(
                f"importing {role}'s file starts a cluster, which would import it again; put that "
                "call under `if __name__ == '__main__':`"
            )
        self._cast = RoleAssignment(
            as_protocol(protocol, unchecked=unchecked, replaced=list(roles or ()))
        )
        self._placement = Placement(self._cast, hosts, listen, rsh, remote_command)
        self._timeout = checked_timeout(timeout)
        self._nodes = None
        if cluster is None:
            if key is not None:
                raise UsageError("--key is the launcher's key for a --cluster file")
            for name, given in (roles or {}).items():
                host = self._placement.hosts.get(name, "")
                self._cast.assign(name, given, travels=bool(host), host=host)
            self._cast.require_players(self._cast.nodes)
        elif roles or hosts or listen:
            raise UsageError(
                "the nodes of a --cluster file are started by `qmpst node`, each with its own role "
                "and address; leave out --role, --host and --listen"
            )
        else:
            from qmpst_net.cluster.nodes.cluster_file import read_cluster

            file = read_cluster(cluster, self._cast.nodes)
            self._nodes = (file, file.launcher_keys(key))
        self._crew: NodeGroup | None = None
        self._stop: weakref.finalize[Any, Any] | None = None
        self._start_seconds = 0.0
        self._last: tuple[str, RunEnd] | None = None
        self._closed = False
        self._owner = os.getpid()
        self._one_run = threading.RLock()
        self._closing = os.pipe()
        for end in self._closing:
            weakref.finalize(self, os.close, end)

    @property
    def protocol(self) -> Protocol:
        return self._cast.protocol

    @property
    def processes(self) -> dict[str, Record]:
        """The `host` and `pid` of each node that is up."""
        return dict(self._crew.processes) if self._crew else {}

    def run(self, **options: Unpack[RunOptions]) -> Result:
        """Run a batch of shots. Unless `check=False`, raises `RunError` if it does not end `ok`."""
        return checked(self._run(RunConfig(options, self._timeout)), options)

    def close(self) -> None:
        """Stop the processes. A run in another thread ends as `interrupted`."""
        if not self._closed and os.getpid() == self._owner:
            self._closed = True
            os.write(self._closing[1], b"!")
        with self._one_run:
            self._stop_crew()

    def __enter__(self) -> Self:
        try:
            with self._one_run:
                self._start(self._timeout)
        except RunAborted as halt:
            failed = Result(protocol=self.protocol.name, status="failed", seed=0, shots=0)
            failed.problem = halt.problem
            raise RunError(failed) from None
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self.close()

    def _account(self) -> str:
        """Of the last run, for the report of a failed test."""
        if self._last is None:
            return "no run was made"
        seed, ending = self._last
        if ending.problem:
            return f"seed {seed}\n{problem_text(ending.problem)}"
        return "\n".join([f"seed {seed}", "Last events", *conversation_lines(ending.last_events)])

    def _run(self, batch: RunConfig) -> Result:
        cast = self._cast
        settings = batch.settle(
            cast.protocol, [p.file for p in cast.python_roles.values() if p.file]
        )
        code = [None if self._nodes else cast.code(role) for role in cast.protocol.roles]
        with self._one_run:
            return record_run(cast, batch, settings, batch.job(settings, code), self._produce)

    def _produce(self, job: dict[str, Any], sink: Sink) -> RunEnd:
        try:
            driver = Driver(self._start(job["timeout"]), job, sink)
            began = time.monotonic()
            ending = RunEnd(
                driver.run(),
                self.processes,
                self._start_seconds,
                time.monotonic() - began,
                driver.last_events(),
                driver.warnings.diagnostics(),
            )
        except RunAborted as halt:
            ending = RunEnd(halt.problem, start_seconds=self._start_seconds, run_seconds=0.0)
        except Closed:
            ending = RunEnd(problem("interrupted", "the cluster was closed"))
        finally:
            self._start_seconds = 0.0
            if self._crew and not self._crew.idle:
                self._stop_crew()
        self._last = (job["seed"], ending)
        return ending

    def _start(self, timeout: float) -> NodeGroup:
        if self._closed:
            raise UsageError("this cluster is closed")
        if self._crew is None:
            began = time.monotonic()
            crew = self._crew = NodeGroup(self._cast, self._closing[0])
            self._stop = weakref.finalize(self, _stop_if_ours, crew, self._owner)
            try:
                if self._nodes:
                    crew.attach(*self._nodes, timeout, lambda text: print(text, file=sys.stderr))
                else:
                    crew.spawn(self._placement, timeout)
            except BaseException as error:
                if isinstance(error, RunAborted):
                    error.problem = crew.put_down_to_pause(error.problem)
                self._stop_crew()
                raise
            finally:
                self._start_seconds = time.monotonic() - began
        return self._crew

    def _stop_crew(self) -> None:
        self._crew = None
        if self._stop:
            self._stop()


def _stop_if_ours(crew: NodeGroup, owner: int) -> None:
    if os.getpid() == owner:  # a forked copy of this process has no say
        crew.stop()


def checked(result: Result, options: RunOptions) -> Result:
    if result.status != "ok" and options.get("check", True):
        raise RunError(result)
    return result
