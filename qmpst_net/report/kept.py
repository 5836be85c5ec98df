"""The states of kept qubits, averaged over shots or over the branches of a verification."""

from collections.abc import Mapping, Sequence
from typing import Any

from qmpst_net.errors import UsageError
from qmpst_net.report.records import Record
from qmpst_net.wording import listing, suggestion

_HEADROOM = 2.0**200  # so that the rarest run's state does not underflow


class JointState(Record):
    """A density matrix of the qubits named in `qubits`, the first one most significant."""

    qubits: list[str]
    share: float  # of the runs that keep just these
    real: list[list[float]]
    imag: list[list[float]]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        import numpy

        return numpy.asarray(numpy.array(self.real) + 1j * numpy.array(self.imag), dtype)


class _Mean:
    def __init__(self, size: int) -> None:
        self.weight = 0.0
        self.sums = [0.0] * size

    def add(self, values: Sequence[float], weight: float) -> None:
        self.weight += weight
        weight *= _HEADROOM
        self.sums = [total + weight * x for total, x in zip(self.sums, values, strict=True)]

    def value(self) -> list[float]:
        return [total / (self.weight * _HEADROOM) + 0.0 for total in self.sums]


class KeptStates:
    def __init__(self) -> None:
        self.weight = 0.0
        self._bloch: dict[str, _Mean] = {}
        self._joint: dict[tuple[str, ...], _Mean] = {}

    def add(
        self, bloch: Mapping[str, Sequence[float]], joint: Sequence[float] | None, weight: float = 1
    ) -> None:
        """`joint` is row-major, each entry's real part before its imaginary part."""
        self.weight += weight
        for name, vector in bloch.items():
            if name not in self._bloch:
                self._bloch[name] = _Mean(3)
            self._bloch[name].add(vector, weight)
        if joint is not None:
            names = tuple(bloch)
            if names not in self._joint:
                self._joint[names] = _Mean(len(joint))
            self._joint[names].add(joint, weight)

    def bloch_vectors(self) -> dict[str, list[float]]:
        return {name: mean.value() for name, mean in self._bloch.items()}

    def shares(self, total: float) -> dict[str, float]:
        """How often each qubit is kept."""
        return {name: mean.weight / total for name, mean in self._bloch.items()}

    def joint_states(self, total: float) -> list[JointState]:
        """One for each set of qubits that some shot kept, the commonest first."""
        states = []
        for names, mean in self._joint.items():
            if names:
                values, width = mean.value(), 2 ** (len(names) + 1)
                rows = [values[start : start + width] for start in range(0, len(values), width)]
                real, imag = [row[::2] for row in rows], [row[1::2] for row in rows]
                share = mean.weight / total
                states.append(JointState(qubits=list(names), share=share, real=real, imag=imag))
        return sorted(states, key=lambda state: -state.share)


def density(
    qubits: Sequence[str], states: Sequence[JointState], bloch: Mapping[str, Sequence[float]]
) -> Any:
    """The matrix of these qubits in this order, averaged over the runs that keep them all."""
    import numpy

    if not bloch:
        raise UsageError("no qubit was kept, so there is no state to compare")
    for name in qubits:
        if name not in bloch:
            near = suggestion(str(name), bloch) or f"; there are {listing(list(bloch)[:12])}"
            raise UsageError(f"there is no kept qubit `{name}`{near}")
    if not qubits or len(set(qubits)) < len(qubits):
        raise UsageError('qubits must name one or more kept qubits, each once, as in ["Bob.b"]')
    if len(qubits) == 1 and not states:
        x, y, z = bloch[qubits[0]]
        return numpy.array([[1 + z, x - 1j * y], [x + 1j * y, 1 - z]]) / 2
    if not states:
        raise UsageError("the joint state of several qubits was not recorded; pass state=True")
    holding = [state for state in states if set(qubits) <= set(state.qubits)]
    if not holding:
        raise UsageError(f"no run keeps {listing(list(qubits))} together")
    total = sum(state.share for state in holding)
    return sum(state.share / total * _partial_trace(state, qubits) for state in holding)


def _partial_trace(state: JointState, qubits: Sequence[str]) -> Any:
    import numpy

    count, side = len(state.qubits), 2 ** len(qubits)
    rows = [state.qubits.index(name) for name in qubits]
    columns = [axis + count * (axis in rows) for axis in range(count)]
    tensor = numpy.asarray(state).reshape((2,) * 2 * count)
    wanted = [*rows, *(axis + count for axis in rows)]
    return numpy.einsum(tensor, [*range(count), *columns], wanted).reshape(side, side)


def fidelity(rho: Any, target: Any) -> float:
    """Uhlmann's fidelity, squared: ⟨ψ|ρ|ψ⟩ for a pure target."""
    import numpy

    sigma = numpy.asarray(target, dtype=complex)
    if sigma.shape in ((len(rho),), (len(rho), 1)):
        sigma = numpy.outer(sigma, sigma.conj())
    if sigma.shape != rho.shape:
        raise UsageError(
            f"the target must be a vector of {len(rho)} amplitudes or a {len(rho)} by {len(rho)} "
            f"density matrix, not of shape {sigma.shape}"
        )
    hermitian = numpy.isfinite(sigma).all() and numpy.allclose(sigma, sigma.conj().T)
    weights, vectors = numpy.linalg.eigh(sigma if hermitian else 0 * rho)
    if weights[-1] <= 0 or weights[0] < -1e-6 * weights[-1]:
        raise UsageError("the target is not a state")
    support = weights > 1e-13 * weights[-1]  # a square root would magnify what rounding left
    root = vectors[:, support] * numpy.sqrt(weights[support] / weights[support].sum())
    overlaps = numpy.linalg.eigvalsh(root.conj().T @ rho @ root)
    return float(min(1.0, numpy.sqrt(overlaps[overlaps > 1e-15]).sum() ** 2))
