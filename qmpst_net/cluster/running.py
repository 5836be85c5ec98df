"""What every run does, wherever its shots are made: records, interrupts, and the `Result`."""

import contextlib
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from qmpst_net.cluster.batch import Batch
from qmpst_net.cluster.cast import Cast
from qmpst_net.loading.settings import Settings
from qmpst_net.report.events import Event
from qmpst_net.report.files import WriteError
from qmpst_net.report.problem import problem, status_of
from qmpst_net.report.record import Record
from qmpst_net.report.recorder import Recorder, Sink
from qmpst_net.report.result import Interrupted, Result


class Ending(NamedTuple):
    """How a stretch of shots ended."""

    problem: Record | None
    processes: dict[str, Record]
    start_seconds: float
    last_events: list[Event]


Produce = Callable[[dict[str, Any], Sink], Ending]
"""Makes the shots of a job, and hands them to a sink in order."""


def record_run(
    cast: Cast, batch: Batch, settings: Settings, job: dict[str, Any], produce: Produce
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
    recorder = Recorder(batch.on_event, batch.on_progress)
    began, interrupted = time.monotonic(), False
    try:
        try:
            _open_records(recorder, cast, batch, result)
            ending = produce(job, recorder)
            recorder.flush()
        except KeyboardInterrupt:
            interrupted = True
            ending = Ending(problem("interrupted", "the run was interrupted"), {}, 0, [])
        except WriteError as error:
            ending = Ending(problem("limit", str(error), detected_by="launcher"), {}, 0, [])
        elapsed = time.monotonic() - began
        result.seconds = Record(start=ending.start_seconds, run=elapsed - ending.start_seconds)
        _fill(result, recorder, settings, ending)
        with contextlib.suppress(WriteError):  # the shots are on record; only the summary is not
            recorder.conclude(result)
    finally:
        with contextlib.suppress(WriteError):
            recorder.close()
    if interrupted:
        raise Interrupted(result)
    return result


def _open_records(recorder: Recorder, cast: Cast, batch: Batch, result: Result) -> None:
    protocol = cast.protocol
    if batch.trace:
        header = {
            key: getattr(result, key) for key in ("protocol", "seed", "shots", "params", "noise")
        }
        header |= {"roles": protocol.roles, "file": protocol.file, "source": protocol.source}
        recorder.open_trace(batch.trace, header)
    if batch.out:
        recorder.open_rows(
            batch.out, [n for names in result._declared.values() for n in names or ()]
        )


def _fill(result: Result, recorder: Recorder, settings: Settings, ending: Ending) -> None:
    tally = recorder.tally
    result.problem, result.status = ending.problem, status_of(ending.problem)
    result.processes = ending.processes
    result.completed, result.backend = tally.completed, tally.backend
    result.outcomes = tally.outcomes()
    result.expects = [tally.rate(claim) for claim in settings.claims]
    result._take_states(tally.kept)
