"""One program for each side of a comparison. It checks its result and prints figures as JSON.

The peers' sides run in the peers' own environments, so this module needs only the standard library.
"""

import json
import math
import random
from collections.abc import Sequence

# The state that is teleported where a simulator can hold it: Rz(PHI) Ry(THETA) |0⟩.
THETA, PHI = 1.1, 0.7
TELEPORTED = (math.sin(THETA) * math.cos(PHI), math.sin(THETA) * math.sin(PHI), math.cos(THETA))

Step = tuple[str, tuple[float, ...], tuple[int, ...]]  # a gate's name, numbers and qubits


def check(condition: bool, what: str) -> None:
    if not condition:
        raise SystemExit(f"wrong result: {what}")


def check_close(got: Sequence[float], expected: Sequence[float], what: str) -> None:
    check(math.dist(got, expected) < 1e-6, f"{what} is {list(got)}, not {list(expected)}")


def report(**figures: float) -> None:
    print(json.dumps(figures), flush=True)


def entangler(width: int) -> list[Step]:
    """A circuit that leaves no qubit unentangled, and few amplitudes alike."""
    turns: list[Step] = [("Ry", (0.5 + 0.03 * qubit,), (qubit,)) for qubit in range(width)]
    return turns + [("CNot", (), (qubit - 1, qubit)) for qubit in range(1, width)]


def gate_mix(width: int) -> list[Step]:
    """H, CNot, Rz and T on every qubit, in a fixed random order."""
    rng = random.Random(0)
    steps: list[Step] = []
    for qubit in range(width):
        other = (qubit + rng.randrange(1, width)) % width
        steps += [("H", (), (qubit,)), ("CNot", (), (qubit, other))]
        steps += [("Rz", (rng.uniform(0, math.tau),), (qubit,)), ("T", (), (qubit,))]
    rng.shuffle(steps)
    return steps
