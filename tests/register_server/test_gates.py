import math
import pickle
import subprocess
import sys

import numpy as np
import pytest

from register_server import gates
from register_server.faults import Fault
from tests.register_server.dense import MATRICES, ROTATIONS, random_unitary


@pytest.mark.parametrize("name", MATRICES)
def test_fixed_gates_have_their_matrices_in_any_case(name):
    gate = gates.named(name.swapcase())
    assert (gate.name, str(gate), 2**gate.arity) == (name, name, len(MATRICES[name]))
    np.testing.assert_allclose(np.asarray(gate), MATRICES[name], atol=1e-15)


@pytest.mark.parametrize("name", ROTATIONS)
@pytest.mark.parametrize("angle", [0, 1, -0.3, 7.5, np.float32(0.5), np.int64(2)])
def test_rotations_have_their_matrices(name, angle):
    gate = gates.named(name, [angle])
    assert str(gate) == f"{name}({float(angle)})"
    np.testing.assert_allclose(np.asarray(gate), ROTATIONS[name](float(angle)), atol=1e-15)


def test_u_is_three_rotations_with_a_real_first_entry():
    theta, phi, lam = 1.1, -0.7, 4.2
    turns = ROTATIONS["Phase"](phi) @ ROTATIONS["Ry"](theta) @ ROTATIONS["Phase"](lam)
    gate = gates.named("U", (theta, phi, lam))
    assert str(gate) == "U3(1.1, -0.7, 4.2)"
    np.testing.assert_allclose(np.asarray(gate), turns, atol=1e-15)


def test_paulis_and_aliases():
    for k, name in enumerate("IXYZ"):
        assert gates.named("pauli", (k,)).matrix == gates.named(name).matrix
    assert str(gates.named("Pauli", (True,))) == "Pauli(1)"
    assert gates.named("CX") is gates.named("CNot")
    assert gates.named("ccx") is gates.named("Toffoli")


def test_signatures_describe_the_gates():
    assert {name for name, _, _ in gates.SIGNATURES.values()} == {
        *MATRICES,
        *ROTATIONS,
        "Pauli",
        "U3",
    }
    for spelling, signature in gates.SIGNATURES.items():
        gate = gates.named(spelling, [1] * signature[1])
        assert (gate.name, len(gate.numbers), gate.arity) == signature


@pytest.mark.parametrize(
    ("name", "numbers", "words"),
    [
        ("Hadamard", (), "no gate named 'Hadamard'"),
        ("U", (), "takes three numbers"),
        ("U", (0, math.inf, 0), "U takes a finite"),
        (["H"], (), "no gate named"),
        ("H", (1,), "takes no numbers"),
        ("Rz", (), "takes one number"),
        ("Rz", 0.3, "takes one number"),
        *[("Rx", [bad], "finite") for bad in (math.nan, -math.inf, "1", None, [1], 1j, 10**400)],
        *[("Pauli", [bad], "0, 1, 2 or 3") for bad in (4, -1, 1.0, "1")],
    ],
)
def test_bad_gates_are_malformed(name, numbers, words):
    with pytest.raises(Fault, match=words) as caught:
        gates.named(name, numbers)
    assert caught.value.code == "malformed"


def test_gates_are_immutable_values():
    gate = gates.named("Rz", [0.3])
    assert pickle.loads(pickle.dumps(gate)) == gate
    with pytest.raises(AttributeError):
        gate.name = "X"


@pytest.mark.parametrize("arity", [1, 2, 5, 9])
def test_a_matrix_survives_the_wire(arity):
    matrix = random_unitary(np.random.default_rng(arity), arity)
    gate = gates.from_array(matrix.T)  # not contiguous
    assert (gate.name, gate.arity) == ("U", arity)
    assert gate.to_bytes() == np.asarray(gate).astype("<c16").tobytes()
    np.testing.assert_allclose(np.asarray(gates.from_bytes(gate.to_bytes())), matrix.T, atol=1e-14)


def test_single_precision_is_made_unitary():
    rough = random_unitary(np.random.default_rng(0), 3).astype(np.complex64)
    matrix = np.asarray(gates.from_array(rough))
    assert abs(matrix - rough).max() < 1e-7
    assert abs(matrix.conj().T @ matrix - np.eye(8)).max() < 5e-15


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("entry", [0, 1.001, math.nan, math.inf, 1e200, complex(1e200, 1e200)])
def test_a_matrix_must_be_unitary(entry):
    with pytest.raises(Fault, match="not unitary"):
        gates.from_array([[1, 0], [0, entry]])


@pytest.mark.parametrize(
    "bad", [np.eye(3), np.eye(1), np.eye(1024), [1, 0, 0, 1], [[1, 0], [0]], "H", None, object()]
)
def test_a_matrix_must_fit_whole_qubits(bad):
    with pytest.raises(Fault, match="square matrix"):
        gates.from_array(bad)


@pytest.mark.parametrize("bad", [b"", bytes(63), "x" * 64, None])
def test_bytes_must_be_a_matrix(bad):
    with pytest.raises(Fault, match="square matrix"):
        gates.from_bytes(bad)


def test_small_states_import_neither_numpy_nor_stim():
    script = """
import sys
from register_server import backends, gates, noise
for backend in ("auto", "vector"):
    state = backends.make_state(backend, 28)
    qubits = [state.new() for _ in range(2000)]
    state.apply(gates.named("H"), [0])
    for target in (1, 2, 3):
        state.apply(gates.named("CNot"), [0, target])
    state.density([0, 1, 7]), state.bloch(1), state.probability(0), state.collapse(0, 1)
print({"numpy", "stim"} & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
