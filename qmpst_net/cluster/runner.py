"""What every run does, wherever its shots are made: records, interrupts, and the `Result`."""

import abc
import contextlib
import time
from collections.abc import Sequence
from typing import NamedTuple

from qmpst_net.cluster.assignment import RoleAssignment
from qmpst_net.cluster.options import RunConfig
from qmpst_net.loading.received import libraries_json
from qmpst_net.loading.settings import Settings
from qmpst_net.mistakes import warn
from qmpst_net.net.messages import Job
from qmpst_net.report.events import Event
from qmpst_net.report.files import WriteError
from qmpst_net.report.metric_text import undefined_warnings
from qmpst_net.report.problem import Problem, status_of
from qmpst_net.report.recorder import Recorder, RecordFiles, Sink
from qmpst_net.report.records import ProcessInfo, Timing
from qmpst_net.report.result import Interrupted, Result
from qmpst_net.runtime.code import Code
from qmpst_net.syntax.diagnostics import Diagnostic
from qmpst_net.syntax.source import Source


class RunEnd(NamedTuple):
    """How a stretch of shots ended."""

    problem: Problem | None
    processes: dict[str, ProcessInfo] | None = None
    start_seconds: float = 0.0  # that the nodes took to start, for this run or ahead of it
    run_seconds: float | None = None  # None for all the time that `produce` took
    last_events: Sequence[Event] = ()
    warnings: Sequence[Diagnostic] = ()


class Runner(abc.ABC):
    """Makes runs of one protocol. A subclass says where their shots are made."""

    def __init__(self, assignment: RoleAssignment) -> None:
        self.assignment = assignment

    @abc.abstractmethod
    def produce(self, job: Job, sink: Sink) -> RunEnd:
        """Make the shots of a job, and hand them to a sink in order."""

    @abc.abstractmethod
    def close(self) -> None: ...

    def stop_nodes(self) -> None:  # noqa: B027 (some keep none)
        """Stop those that are kept between runs. The next run starts fresh ones."""

    def visible_code(self) -> list[Code | None]:
        """Of each role in turn, or None where we cannot look into it."""
        return [self.assignment.code(role) for role in self.assignment.protocol.roles]

    def run(self, config: RunConfig) -> Result:
        """Raises `Interrupted` for Ctrl-C. Any other problem is in the result."""
        assignment, protocol = self.assignment, self.assignment.protocol
        role_files = [packed.file for packed in assignment.python_roles.values() if packed.file]
        libraries = [library.file for library in protocol.source.libraries if library.alias is None]
        config.require_writable({protocol.file, *libraries, *role_files})
        settings, code = Settings(protocol, config.params, config.noise), self.visible_code()
        job = config.job(settings, code)
        settings.review(code)
        result = Result(
            protocol=protocol.name,
            status="ok",
            seed=config.seed,
            shots=config.shots,
            params=settings.params,
            noise=list(map(str, settings.noise)),
            diagnostics=protocol.warnings + settings.warnings,
        )
        result._declared = {role: assignment.outputs_of(role) for role in protocol.roles}
        stale = assignment.warnings()
        recorder = Recorder(self._record_files(config, result), config.on_event, config.on_progress)
        began, interrupted = time.monotonic(), False
        try:
            try:
                end = self.produce(job, recorder)
                recorder.flush()
            except KeyboardInterrupt:
                interrupted = True
                end = RunEnd(Problem(code="interrupted", message="the run was interrupted"))
            except WriteError as error:
                end = RunEnd(Problem(code="limit", message=str(error), detected_by="launcher"))
            seconds = time.monotonic() - began if end.run_seconds is None else end.run_seconds
            result.seconds = Timing(start=end.start_seconds, run=seconds)
            result.diagnostics += [*stale, *end.warnings]
            _fill(result, recorder, settings, end)
            undefined = _add_metrics(result, recorder, settings, protocol.source)
            with contextlib.suppress(WriteError):  # the shots are on record, if not the summary
                recorder.conclude(result)
        finally:
            with contextlib.suppress(WriteError):
                recorder.close()
        if interrupted:
            raise Interrupted(result)
        warn([*stale, *end.warnings, *undefined])
        return result

    def _record_files(self, config: RunConfig, result: Result) -> RecordFiles:
        protocol = self.assignment.protocol
        header = {
            "protocol": protocol.name,
            "seed": result.seed,
            "shots": result.shots,
            "params": result.params,
            "noise": result.noise,
            "roles": protocol.roles,
            "file": protocol.file,
            "source": protocol.source.text,
            "python_roles": list(self.assignment.python_roles),
            **libraries_json(protocol.source),
        }
        columns = [name for names in result._declared.values() for name in names or ()]
        return RecordFiles(config.trace, header, config.out, columns)


def _fill(result: Result, recorder: Recorder, settings: Settings, end: RunEnd) -> None:
    tally = recorder.tally
    result.problem, result.status = (
        end.problem,
        status_of(end.problem.code if end.problem else None),
    )
    result.processes = end.processes or {}
    result.completed, result.backend = tally.completed, tally.backend
    result.outcomes = tally.outcomes()
    result.expects = [tally.rate(expectation) for expectation in settings.expectations]
    result._take_states(tally.kept)


def _add_metrics(
    result: Result, recorder: Recorder, settings: Settings, source: Source
) -> list[Diagnostic]:
    """Gives the warnings that it has added."""
    if not (metrics := settings.metrics):
        return []
    from qmpst_net.report.estimates import Estimates

    estimates = Estimates(metrics, recorder.tally)
    result.metrics = estimates.values()
    for comparison in metrics.comparisons:
        result.expects.insert(comparison.position, estimates.judge(comparison))
    reasons = estimates.failures | metrics.failures(estimates.averages)
    warnings = undefined_warnings(source, metrics.lines, reasons)
    result.diagnostics += warnings
    return warnings
