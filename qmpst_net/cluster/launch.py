"""`run`: check a protocol, start its processes, run it, and stop them."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, Unpack, cast

from qmpst_net.cluster.api import Cluster, ClusterOptions, ProtocolSpec, checked
from qmpst_net.cluster.options import RunConfig, RunOptions
from qmpst_net.errors import UsageError, require_mapping
from qmpst_net.loading.protocol import Protocol, as_protocol
from qmpst_net.report.result import Rejected, Result
from qmpst_net.syntax.diagnostics import CheckError


class Options(ClusterOptions, RunOptions, total=False):
    dask: Any


def run(protocol: ProtocolSpec, **options: Unpack[Options]) -> Result:
    """Run a protocol: a `Protocol`, a path or a bundled name. docs/python.md has the options.

    Unless `check=False`, a run that does not end `ok` raises `RunError`.
    """
    given: dict[str, Any] = dict(options)
    dask = given.pop("dask", None)
    where = {name: given.pop(name) for name in ClusterOptions.__annotations__ if name in given}
    batch = RunConfig(cast(RunOptions, given))
    require_mapping("roles", where.get("roles"))
    try:
        replaced = list(where.get("roles") or ())
        loaded = as_protocol(protocol, unchecked=where.pop("unchecked", False), replaced=replaced)
    except CheckError as error:
        if options.get("check", True):
            raise Rejected(rejection(error, batch)) from None
        return rejection(error, batch)
    with runner(loaded, where, dask) as run_batch:
        return checked(run_batch(batch), batch.options)


def rejection(error: CheckError, batch: RunConfig) -> Result:
    shots, found = len(batch.shots), error.diagnostics
    return Result(protocol=None, status="rejected", seed=batch.seed, shots=shots, diagnostics=found)


@contextlib.contextmanager
def runner(
    protocol: Protocol, where: dict[str, Any], dask: Any
) -> Iterator[Callable[[RunConfig], Result]]:
    """What runs batches: one cluster, started when the first has been found sound, or Dask."""
    if dask is None:
        with contextlib.closing(Cluster(protocol, **where)) as cluster:
            yield cluster._run
        return
    if any(value for name, value in where.items() if name != "roles"):
        raise UsageError("each Dask worker runs a local cluster, so --dask takes no hosts or nodes")
    from qmpst_net.cluster.dask import DaskRunner

    with contextlib.closing(DaskRunner(protocol, where.get("roles") or {}, dask)) as spread:
        yield spread.run
