"""The gates that add amplitudes, applied so that those which cancel become exactly 0."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from qmpst_net.exact.columns import CANCELLED, Columns
from register_server import small_kernels
from register_server.gates import Gate, Rows

SUPERPOSING = frozenset({"H", "SX", "Rx", "Ry", "U3", "CH", "CRx", "CRy"})


def rotated(amplitudes: Any, gate: Gate, positions: Sequence[int]) -> Any:
    """A group's amplitudes after one of those gates: a tuple if they were one, or else an array."""
    small, matrix = type(amplitudes) is tuple, _snapped(gate)
    if gate.arity == 1:
        return (_rotate_small if small else _rotate_large)(amplitudes, matrix, positions[0])
    control, target = positions
    halves = np.array(amplitudes).reshape(1 << control, 2, -1)
    corner = tuple(row[2:] for row in matrix[2:])
    where_one = _rotate_large(halves[:, 1].ravel(), corner, target - (target > control))
    halves[:, 1] = where_one.reshape(len(halves), -1)
    return tuple(halves.ravel().tolist()) if small else halves.ravel()


@functools.lru_cache(maxsize=1024)
def _snapped(gate: Gate) -> Rows:
    """With 0 for the cosine of pi / 2, which differs from it by the rounding of the angle."""
    least = 2.0**-52 * min(abs(gate.numbers[0]), 64) if gate.numbers else 0
    return tuple(tuple(entry * (abs(entry) > least) for entry in row) for row in gate.matrix)


def _rotate_small(
    amplitudes: small_kernels.Amplitudes, matrix: Rows, position: int
) -> small_kernels.Amplitudes:
    (a, b), (c, d) = matrix
    result = list(amplitudes)
    for i, j in small_kernels.cosets(len(result), (position,)):
        x, y = result[i], result[j]
        low, high = a * x + b * y, c * x + d * y
        result[i] = low if abs(low) > CANCELLED * abs(a * x) else 0j
        result[j] = high if abs(high) > CANCELLED * abs(c * x) else 0j
    return tuple(result)


def _rotate_large(amplitudes: Columns, matrix: Rows, position: int) -> Columns:
    pairs, entries = amplitudes.reshape(1 << position, 2, -1), np.array(matrix)
    first = entries[:, :1] * pairs[:, :1]
    result: Columns = first + entries[:, 1:] * pairs[:, 1:]
    result[abs(result) <= CANCELLED * abs(first)] = 0
    return result.ravel()
