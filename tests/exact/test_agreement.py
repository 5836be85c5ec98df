import pytest

import qmpst_net as qn
from tests.exact.support import assert_agree
from tests.generators import well_typed_system


@pytest.mark.parametrize("seed", range(8))
def test_a_cluster_agrees_with_verify_on_generated_systems(seed):
    protocol = qn.loads(well_typed_system(seed))
    with qn.Cluster(protocol) as cluster:
        for noise in (None, ["link:damp=0.2", "gate:dephase=0.1", "measure:flip=0.05"]):
            assert_agree(
                cluster.run(shots=300, seed=seed, noise=noise), qn.verify(protocol, noise=noise)
            )


@pytest.mark.parametrize("seed", range(8, 32))
def test_generated_systems_end_with_all_of_their_probability(seed):
    found = qn.verify(qn.loads(well_typed_system(seed)))
    assert found.status == "ok"
    assert sum(outcome.probability for outcome in found.outcomes) == pytest.approx(1, abs=1e-11)
