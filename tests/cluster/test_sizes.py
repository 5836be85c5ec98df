"""Runs and clusters of a protocol whose roles depend on its params."""

import os
import resource

import pytest

import qmpst_net as qn
from qmpst_net.cluster.assignment import RoleAssignment
from qmpst_net.cluster.nodes.capacity import require_capacity
from qmpst_net.loading.protocol import compiled
from qmpst_net.node.inline import InlineNode
from tests.chain import SHARE_LINE, outputs, write_chain
from tests.support import qmpst, survivors


@pytest.fixture
def chain(tmp_path):
    return write_chain(tmp_path)


def pids(cluster):
    return {info.pid for info in cluster.processes.values()}


def test_a_cluster_starts_fresh_processes_only_when_a_size_changes(qmpst_cluster, chain):
    cluster = qmpst_cluster(chain, params={"n": 2}, single_process=False)
    first = pids(cluster)
    assert outputs(cluster.run(params={"parts": 2})) == {"Node[1].got": 1}
    assert pids(cluster) == first
    assert outputs(cluster.run(params={"n": 3})) == {"Node[2].got": 3}
    second = pids(cluster)
    assert len(second) == 4 and not first & second and survivors(first) == []
    assert outputs(cluster.run(params={"n": 3, "parts": 3})) == {"Node[2].got": 1}
    assert pids(cluster) == second


def test_a_size_lasts_for_one_run_and_a_rejected_one_harms_no_other(chain):
    with qn.Cluster(qn.load(chain), params={"n": 4}, single_process=True) as cluster:
        assert outputs(cluster.run(params={"n": 2})) == {"Node[1].got": 2}
        assert cluster.run(params={"n": 10**9}, check=False).status == "rejected"
        assert outputs(cluster.run()) == {"Node[3].got": 4}
    with pytest.raises(qn.UsageError, match="closed"):
        cluster.run(params={"n": 5})


@pytest.mark.parametrize("single_process", [True, False])
def test_a_family_stands_for_its_members_and_their_own_entries_win(chain, single_process):
    file = chain.with_name("member.py")
    roles = {"Node[1]": f"{file}:node", "Node": f"{file}:marked"}
    result = qn.run(chain, roles=roles, single_process=single_process)
    assert outputs(result) == {"Node[0].marked": 1, "Node[2].marked": 1, "Node[2].got": -3}


@pytest.mark.parametrize("option", ["roles", "hosts"])
def test_a_member_that_these_sizes_lack_is_refused(chain, option):
    message = r"no role `Node\[7\]`; with n = 5 it has Node\[0\] to Node\[4\]$"
    with pytest.raises(qn.UsageError, match=message):
        qn.run(chain, params={"n": 5}, **{option: {"Node[7]": "unused"}})


def test_a_problem_in_a_library_has_its_file_and_line(chain):
    problem = qn.run(chain, params={"parts": 0}, single_process=True, check=False).problem
    assert problem.file.endswith("parts/hop.qmpst")
    assert (problem.line, problem.source) == (SHARE_LINE, "return total // parts;")


def test_one_process_looks_only_at_the_nodes_that_have_news(chain, monkeypatch):
    looks, can_move = [], InlineNode.can_move
    monkeypatch.setattr(InlineNode, "can_move", lambda node: looks.append(1) or can_move(node))
    counts = []
    for n in (10, 100):
        looks.clear()
        assert outputs(qn.run(chain, params={"n": n}, single_process=True)) == {
            f"Node[{n - 1}].got": n
        }
        counts.append(len(looks))
    assert counts[1] < 13 * counts[0]


LIMITS = {
    "memory": {"proc/meminfo": "MemAvailable: 100000 kB"},
    "kernel.threads-max": {"proc/loadavg": "0 0 0 1/950 7", "proc/sys/kernel/threads-max": "1000"},
    "pids.max leaves room for 50": {
        "proc/self/cgroup": "0::/a/b",
        "sys/fs/cgroup/a/b/pids.max": "max",
        "sys/fs/cgroup/a/pids.max": "60",
        "sys/fs/cgroup/a/pids.current": "10",
    },
    "pids.max leaves room for 59": {
        "proc/self/cgroup": "8:pids:/a",
        "sys/fs/cgroup/pids/a/pids.max": "60",
        "sys/fs/cgroup/pids/a/pids.current": "1",
    },
}


@pytest.mark.parametrize("limit", LIMITS)
def test_each_limit_of_the_machine_refuses_a_large_size_alone(chain, tmp_path, limit):
    for name, text in LIMITS[limit].items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assignment = RoleAssignment(compiled(chain, params={"n": 20}))
    require_capacity(assignment, assignment.nodes, assignment.nodes[1:], str(tmp_path))
    with pytest.raises(qn.UsageError, match=f"n = 20 would start 21 .*{limit}.*--single-process"):
        require_capacity(assignment, assignment.nodes, root=str(tmp_path))


def test_the_limit_on_processes_counts_the_threads_that_the_user_has(chain, tmp_path, monkeypatch):
    for thread in range(30):
        (tmp_path / "proc" / "7" / "task" / str(thread)).mkdir(parents=True)
    if os.getuid() == 0:  # whom that limit does not bind
        os.chown(tmp_path / "proc" / "7", 1000, 1000)
        monkeypatch.setattr(os, "getuid", lambda: 1000)
    assignment = RoleAssignment(compiled(chain, params={"n": 20}))
    limits = {resource.RLIMIT_NPROC: (100, 100)}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: limits.get(kind, (-1, -1)))
    with pytest.raises(qn.UsageError, match="84 threads, and `ulimit -u` leaves room for 70"):
        require_capacity(assignment, assignment.nodes, root=str(tmp_path))


def test_a_sweep_that_ends_too_large_is_refused_before_it_starts(chain):
    def few_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (200, 200))

    rows = chain.with_name("rows.csv")
    done = qmpst("run", chain, "--sweep", "n=2,40", "--out", rows, preexec_fn=few_files)
    assert done.returncode == 2 and not list(chain.parent.glob("*.csv"))
    assert "n = 40" in done.stderr and "--single-process" in done.stderr
