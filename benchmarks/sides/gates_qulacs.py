"""The gate mix on Qulacs. Argument: the number of qubits."""

# mypy: disable-error-code="import-not-found"

import sys
import time

from qulacs import QuantumState, gate

from benchmarks.sides import Step, entangler, gate_mix, report

# Its RY and RZ turn the other way; RotY and RotZ are OpenQASM's.
GATES = {"H": gate.H, "T": gate.T, "CNot": gate.CNOT, "Ry": gate.RotY, "Rz": gate.RotZ}


def main(width: int) -> None:
    state = QuantumState(width)

    def play(steps: list[Step]) -> float:
        start = time.perf_counter()
        for name, numbers, operands in steps:
            GATES[name](*operands, *numbers).update_quantum_state(state)
        return (time.perf_counter() - start) / len(steps)

    play(entangler(width))
    each = play(gate_mix(width))
    report(each=each, **{f"p{q}": 1 - state.get_zero_probability(q) for q in range(width)})


if __name__ == "__main__":
    main(int(sys.argv[1]))
