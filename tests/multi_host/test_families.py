"""A family on other hosts, which have neither the protocol nor its library."""

from tests.chain import outputs, write_chain
from tests.multi_host.lab import DESK
from tests.multi_host.processes import batch
from tests.multi_host.scenes import LISTENING


def test_a_family_over_ssh(lab):
    lab.serve_ssh(["lab1", "lab2"])
    chain = write_chain(lab.home)
    options = ["--host", "Node[1]=lab2", "--host", "Node=lab1", "--set", "n=4"]
    options += ["--role", "Node[2]=work/member.py:marked"]
    result = lab.qmpst("run", chain, *options, *batch()).result()
    assert outputs(result) == {"Node[2].marked": 1, "Node[3].got": 4}
    hosts = [result["processes"][f"Node[{i}]"]["host"] for i in range(4)]
    assert hosts == ["lab1", "lab2", "lab1", "lab1"]
    assert lab.leftovers() == []


def test_one_command_serves_a_family_and_its_nodes_refuse_other_sizes(lab):
    chain = write_chain(lab.home)
    chain.write_text(chain.read_text() + "param k : int = 1;\n")
    chain.write_text(chain.read_text().replace("range(n)]", "range(n + 0 * k)]"))
    lab.start(DESK, "qmpst", "deploy", chain).ends()
    file = lab.home / "cluster.toml"
    file.write_text(file.read_text().replace("k = 1\n", ""))  # so that only the nodes can tell
    family, _ = (lab.qmpst("node", chain, name) for name in ("Node", "register"))
    family.says(LISTENING, times=3)
    refused = lab.qmpst("run", chain, "--cluster", file, "--set", "k=2").complaint(3)
    assert "was started with k = 1, and this run has k = 2" in refused
    assert outputs(lab.qmpst("run", chain, "--cluster", file, *batch()).result()) == {
        "Node[2].got": 3
    }
