"""What every run does, wherever its shots are made: records, interrupts, and the `Result`."""

import contextlib
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from qmpst_net.cluster.assignment import RoleAssignment
from qmpst_net.cluster.options import RunConfig
from qmpst_net.loading.settings import Settings
from qmpst_net.mistakes import warn
from qmpst_net.report.events import Event
from qmpst_net.report.files import WriteError
from qmpst_net.report.problem import problem, status_of
from qmpst_net.report.recorder import Recorder, RecordFiles, Sink
from qmpst_net.report.records import Record
from qmpst_net.report.result import Interrupted, Result
from qmpst_net.syntax.diagnostics import Diagnostic


class RunEnd(NamedTuple):
    """How a stretch of shots ended."""

    problem: Record | None
    processes: dict[str, Record] | None = None
    start_seconds: float = 0.0  # that the processes took to start, for this run or ahead of it
    run_seconds: float | None = None  # None for all the time that the call took
    last_events: Sequence[Event] = ()
    warnings: Sequence[Diagnostic] = ()


Produce = Callable[[dict[str, Any], Sink], RunEnd]
"""Makes the shots of a job, and hands them to a sink in order."""


def record_run(
    cast: RoleAssignment,
    batch: RunConfig,
    settings: Settings,
    job: dict[str, Any],
    produce: Produce,
) -> Result:
    protocol = cast.protocol
    result = Result(
        protocol=protocol.name,
        status="ok",
        seed=batch.seed,
        shots=len(batch.shots),
        params=settings.params,
        noise=list(map(str, settings.noise)),
        diagnostics=protocol.warnings + settings.warnings,
    )
    result._declared = {role: cast.outputs_of(role) for role in protocol.roles}
    recorder = Recorder(_record_files(cast, batch, result), batch.on_event, batch.on_progress)
    stale = cast.warnings()
    began, interrupted = time.monotonic(), False
    try:
        try:
            ending = produce(job, recorder)
            recorder.flush()
        except KeyboardInterrupt:
            interrupted = True
            ending = RunEnd(problem("interrupted", "the run was interrupted"))
        except WriteError as error:
            ending = RunEnd(problem("limit", str(error), detected_by="launcher"))
        seconds = time.monotonic() - began if ending.run_seconds is None else ending.run_seconds
        result.seconds = Record(start=ending.start_seconds, run=seconds)
        result.diagnostics += [*stale, *ending.warnings]
        _fill(result, recorder, settings, ending)
        with contextlib.suppress(WriteError):  # the shots are on record; only the summary is not
            recorder.conclude(result)
    finally:
        with contextlib.suppress(WriteError):
            recorder.close()
    if interrupted:
        raise Interrupted(result)
    warn([*stale, *ending.warnings])
    return result


def _record_files(cast: RoleAssignment, batch: RunConfig, result: Result) -> RecordFiles:
    protocol = cast.protocol
    header = {key: getattr(result, key) for key in ("protocol", "seed", "shots", "params", "noise")}
    header |= {"roles": protocol.roles, "file": protocol.file, "source": protocol.source}
    header["python_roles"] = list(cast.python_roles)
    columns = [name for names in result._declared.values() for name in names or ()]
    return RecordFiles(batch.trace, header, batch.out, columns)


def _fill(result: Result, recorder: Recorder, settings: Settings, ending: RunEnd) -> None:
    tally = recorder.tally
    result.problem, result.status = ending.problem, status_of(ending.problem)
    result.processes = ending.processes or {}
    result.completed, result.backend = tally.completed, tally.backend
    result.outcomes = tally.outcomes()
    result.expects = [tally.rate(expectation) for expectation in settings.expectations]
    result._take_states(tally.kept)
