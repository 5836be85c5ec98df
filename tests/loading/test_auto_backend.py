import pytest

import qmpst_net as qn
from tests.support import CASES, essence

pytest.importorskip("stim")

GHZ = """
protocol Ghz { Source -> Sink : (list<qbit>); }
param n : int = 14;
param angle : real = pi / 2;
param magic : bit = 0;
role Source {
  new h; H(h); qs = [];
  for i in range(n - 1) { new q; CNot(h, q); qs = qs @ [q]; }
  Sink ! (qs @ [h]);
}
fn turn(by: real, q: &qbit) { Rz(by, q); }
role Sink {
  Source ? (qs);
  if magic { T(qs[0]); }
  for k in range(n) { turn(k * angle, qs[k]); Pauli(k % 4, qs[k]); Phase(pi, qs[k]); H(qs[k]); }
  output parity = sum(meas(qs)) % 2;
}
"""


def test_a_quarter_turn_leaves_forty_qubits_to_the_tableau():
    result = qn.run(CASES / "faults" / "clifford_angle.qmpst", shots=100, seed=1, max_qubits=16)
    assert result.backend == "stabilizer"
    assert {outcome.outputs["Sink.ones"] for outcome in result.outcomes} == {0, 1, 39, 40}


def test_computed_angles_use_the_tableau_if_they_can_and_keep_their_bits():
    with qn.Cluster(qn.loads(GHZ)) as cluster:
        for options, backend in [
            ({}, "stabilizer"),
            ({"noise": ["link:damp=0", "gate:depolarize=0.01"]}, "stabilizer"),
            ({"params": {"angle": 0.3, "n": 16}, "noise": "gate:flip=0.01"}, "vector"),
            ({"params": {"magic": 1}}, "vector"),
            ({"noise": "link:damp=0.01"}, "vector"),
        ]:
            auto = cluster.run(shots=12, seed=5, **options)
            assert auto.backend == backend
            assert essence(auto) == essence(
                cluster.run(shots=12, seed=5, backend="vector", **options)
            )
        # The angles add up to whole turns, and Y and Z flip the parity 20 times.
        (only,) = cluster.run(shots=5, params={"n": 40}, max_qubits=16).outcomes
        assert only.outputs["Sink.parity"] == 0


def test_stim_is_not_to_be_installed_twice():
    result = qn.run(qn.loads(GHZ), params={"magic": 1}, max_qubits=8, check=False)
    assert result.problem.code == "limit"
    assert "install" not in result.problem.message
