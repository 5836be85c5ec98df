import pytest

from tests.multi_host.lab import Lab


@pytest.fixture
def lab(tmp_path):
    with Lab(tmp_path) as built:
        yield built


@pytest.fixture
def lab6(tmp_path):
    with Lab(tmp_path, ipv6=True) as built:
        yield built
