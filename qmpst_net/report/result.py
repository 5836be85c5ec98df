"""`Result`: what a run gives."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

from qmpst_net.errors import Error, UsageError
from qmpst_net.mistakes import warn
from qmpst_net.report import kept as kept_states
from qmpst_net.report.kept import JointState, KeptStates
from qmpst_net.report.records import Record
from qmpst_net.runtime.values import frozen
from qmpst_net.syntax.diagnostics import CheckError, Diagnostic, mistake
from qmpst_net.wording import suggestion

FORMAT = 1


@dataclass(kw_only=True, repr=False)
class Summary:
    """What a run and a verification both give. The attributes mirror the JSON."""

    protocol: str | None
    status: str
    params: dict[str, Any] = field(default_factory=dict)
    noise: list[str] = field(default_factory=list)
    outcomes: list[Record] = field(default_factory=list)
    expects: list[Record] = field(default_factory=list)
    kept: dict[str, list[float]] = field(default_factory=dict)
    state: JointState | None = None
    other_states: list[JointState] = field(default_factory=list)
    problem: Record | None = None
    diagnostics: list[Diagnostic] = field(default_factory=list)

    format: ClassVar[int] = FORMAT

    def __post_init__(self) -> None:
        self._declared: Mapping[str, list[str] | None] = {}  # each role's outputs, where known
        self._kept_shares: dict[str, float] = {}  # of the runs, for each kept qubit

    def fidelity(self, state: Any, *, qubits: Sequence[str] | None = None) -> float:
        """Of the kept qubits with a target, given as amplitudes or as a density matrix.

        `qubits` picks some of them, as in `["Alice.a", "Bob.b"]`, the first one most significant.
        Their state is averaged over the runs that keep them all.
        """
        states = [self.state, *self.other_states] if self.state else []
        if qubits is not None:
            names = [qubits] if isinstance(qubits, str) else list(qubits)
        else:
            names = self.state.qubits if self.state else list(self.kept)
        rho = kept_states.density(names, states[:1] if qubits is None else states, self.kept)
        if qubits is None and self.other_states:
            self._warn_of_several(states)
        return kept_states.fidelity(rho, state)

    def to_json(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        document = {each.name: getattr(self, each.name) for each in fields(self)}
        diagnostics = [diagnostic.as_json() for diagnostic in self.diagnostics]
        return {"format": FORMAT, **document, "diagnostics": diagnostics}

    @property
    def _missing(self) -> float:
        """The probability of the runs that no outcome stands for."""
        return 0.0

    def _take_states(self, states: KeptStates, total: float | None = None) -> None:
        """`total` is the weight of all the runs, if some of them gave no state."""
        total = total or states.weight
        self.kept, joint = states.bloch_vectors(), states.joint_states(total)
        self.state, self.other_states = next(iter(joint), None), joint[1:]
        self._kept_shares = states.shares(total)

    def _warn_of_several(self, states: Sequence[JointState]) -> None:
        first, *others = (f"{json.dumps(s.qubits)} (share {s.share:.6g})" for s in states[:5])
        warning = mistake(
            "several-kept-sets",
            f"runs keep different sets of qubits, and this is the fidelity of {first} alone",
            f"choose with fidelity(target, qubits=[…]); the others are {', '.join(others)}",
            self.protocol or "",
        )
        if warning not in self.diagnostics:
            self.diagnostics = [*self.diagnostics, warning]
        warn([warning])

    def _marginal(self, names: tuple[str, ...], weight: str) -> Iterable[tuple[Any, Any]]:
        """Each outcome that sets all of `names`: their values, and its weight."""
        known = {name for outcome in self.outcomes for name in outcome.outputs}
        known.update(*filter(None, self._declared.values()))
        for name in map(str, names or [""]):
            # A Python role may have an output that no shot set, unless the name looks like a slip.
            near = suggestion(name, known)
            maybe = self._declared.get(name.partition(".")[0], []) is None and not near
            if name not in known and not maybe and (self._declared or not names):
                choices = f"; there are: {', '.join(sorted(known)) or 'none'}"
                raise UsageError(f"there is no output `{name}`{near or choices}")
        for outcome in self.outcomes:
            if all(name in outcome.outputs for name in names):
                values = tuple(frozen(outcome.outputs[name]) for name in names)
                yield (values if len(names) > 1 else values[0]), outcome[weight]


@dataclass(kw_only=True, repr=False)
class Result(Summary):
    """The result of a run. `status` is "ok", "rejected", "violation" or "failed"."""

    seed: int
    shots: int
    completed: int = 0
    backend: str | None = None
    processes: dict[str, Record] = field(default_factory=dict)
    seconds: Record = field(default_factory=lambda: Record(start=0.0, run=0.0))

    def counts(self, *names: str) -> Counter[Any]:
        """How many shots gave each value of an output, or each tuple of values of several.

        Lists count as tuples. Shots that did not set the output are left out.
        """
        counter: Counter[Any] = Counter()
        for value, count in self._marginal(names, "count"):
            counter[value] += count
        return counter

    def __repr__(self) -> str:
        done = f"{self.completed} of {self.shots} shots"
        return f"<Result of {self.protocol}: {self.status}, {done}, seed {self.seed}>"

    def __str__(self) -> str:
        from qmpst_net.report.text import failure_text, result_text

        return result_text(self) + f"\n\n{failure_text(self)}" * (self.status != "ok")

    def _repr_html_(self) -> str:
        from qmpst_net.report.html import result_html

        return result_html(self)


class RunError(Error):
    """A run did not end `ok`. `result` has the problem, and the shots finished before it."""

    def __init__(self, result: Result) -> None:
        Exception.__init__(self, result)
        self.result = result

    def __str__(self) -> str:
        from qmpst_net.report.text import failure_text

        return failure_text(self.result)


class Rejected(RunError, CheckError):
    """A run of a file that does not check: both a failed run and a failed check."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.diagnostics = result.diagnostics

    def __reduce__(self) -> tuple[Any, ...]:
        return (Rejected, (self.result,))


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run, with the shots finished by then."""

    def __init__(self, result: Result) -> None:
        super().__init__(f"after {result.completed:,} of {result.shots:,} shots")
        self.result = result
