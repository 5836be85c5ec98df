"""Density matrices of independent parts, put together."""

from collections.abc import Iterable, Sequence

from register_server.state import Matrix

Part = tuple[Sequence[int], Sequence[Sequence[complex]]]  # qubits, and their density matrix


def joint(qubits: Sequence[int], parts: Iterable[Part]) -> Matrix:
    """The tensor product of the parts, with its bits in the order of `qubits`."""
    side = 1 << len(qubits)
    result = [[1 + 0j] * side for _ in range(side)]
    for members, matrix in parts:
        within = [0] * side  # the part's index for each joint index
        for member in members:
            mask = side >> qubits.index(member) + 1
            within = [2 * high + bool(index & mask) for index, high in enumerate(within)]
        trace = sum(row[i].real for i, row in enumerate(matrix))  # rounding lets a norm drift
        result = [
            [entry * matrix[i][j] / trace for entry, j in zip(row, within, strict=True)]
            for row, i in zip(result, within, strict=True)
        ]
    return result
