"""The `qmpst_cluster` fixture. pytest loads this for every suite, so it imports nothing of ours."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from qmpst_net.cluster.api import Cluster

_CLUSTERS = pytest.StashKey["list[Cluster]"]()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption(
        "--qmpst-single-process",
        action="store_true",
        help="run qmpst-net's roles in the test's own process, for a debugger or for coverage",
    )


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("qmpst_single_process"):
        from qmpst_net.cluster.placement import Placement

        patch = pytest.MonkeyPatch()
        patch.setattr(Placement, "prefer_single_process", True)
        config.add_cleanup(patch.undo)


@pytest.fixture
def qmpst_cluster(request: pytest.FixtureRequest) -> Iterator[Callable[..., Cluster]]:
    """Makes running clusters, from the arguments of `qmpst_net.Cluster`, and closes them."""
    import contextlib

    from qmpst_net.cluster.api import Cluster

    made = request.node.stash[_CLUSTERS] = []
    with contextlib.ExitStack() as stack:

        def make(*args: Any, **kwargs: Any) -> Cluster:
            made.append(cluster := stack.enter_context(Cluster(*args, **kwargs)))
            return cluster

        yield make


@pytest.hookimpl(hookwrapper=True)  # `wrapper=True` needs pluggy 1.1, and Debian 12 has 1.0
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, Any, None]:
    outcome = yield
    if outcome.excinfo or not item.stash.get(_CLUSTERS, []):
        return
    report = outcome.get_result()
    # The text of a `RunError` has all this already.
    if report.failed and not (call.excinfo and call.excinfo.typename == "RunError"):
        from qmpst_net.cluster.api import last_run_text

        for cluster in item.stash[_CLUSTERS]:
            report.sections.append((f"qmpst: {cluster.protocol.name}", last_run_text(cluster)))
