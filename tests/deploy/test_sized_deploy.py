"""What `qmpst deploy` writes for families and imports."""

import json
import re
import shlex
import shutil

import kubernetes_validate
import pytest
import yaml
from click.testing import CliRunner

from qmpst_net import UsageError
from qmpst_net.cli.main import qmpst as commands
from qmpst_net.cli.received import compiled_with
from qmpst_net.cluster.nodes.cluster_file import read_cluster
from qmpst_net.syntax.diagnostics import CheckError
from tests.chain import write_chain

LONG = "Long" * 10
CLASHING = f"""
protocol Clash {{
  for i in range(4) {{ Node_3 -> Node[i], node[i], {LONG}[i] : go; }}
}}
role Node_3 {{ for i in range(4) {{ Node[i], node[i], {LONG}[i] ! go; }} }}
role Node[i in range(4)] {{ Node_3 ? go; }}
role node[i in range(4)] {{ Node_3 ? go; }}
role {LONG}[i in range(4)] {{ Node_3 ? go; }}
"""
NODES = ("Node[0]", "Node[1]", "Node[2]", "Node[3]", "register")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(write_chain(tmp_path).parent)
    return tmp_path / "work"


def said(*arguments):
    return CliRunner().invoke(commands, arguments, catch_exceptions=False).stdout


def test_a_family_shares_a_host_and_its_commands_are_quoted():
    hosts = ["--host", "Node[1]=lab2", "--host", "Node=lab1:8000", "--host", "register=lab1"]
    steps = said("deploy", "chain.qmpst", "--set", "n=4", "--role", "Node=member.py:node", *hosts)
    file = read_cluster("cluster.toml", NODES, {"n": 4})
    assert [str(file.nodes[node].address) for node in NODES] == [
        "lab1:8000", "lab2:7001", "lab1:8001", "lab1:8002", "lab1:7002"
    ]  # fmt: skip
    assert file.node_keys("Node[3]", None) == file.node_keys("Node[3]", "Node-3.key")
    assert "qmpst node chain.qmpst --set n=4 'Node[3]' --role member.py:node" in steps
    assert shlex.split(steps.splitlines()[-1])[:5] == [
        "qmpst",
        "run",
        "chain.qmpst",
        "--set",
        "n=4",
    ]


@pytest.mark.parametrize("command", [["run"], ["node", "Node[0]"]])
def test_a_cluster_file_refuses_other_sizes_by_name(command):
    said("deploy", "chain.qmpst", "--set", "n=4")
    with pytest.raises(UsageError, match=r"cluster.toml:4: .* for n = 4, not n = 3; .* --set"):
        said(command[0], "chain.qmpst", *command[1:], "--cluster", "cluster.toml")


def test_a_mistake_in_a_members_entry_has_its_line(here):
    said("deploy", "chain.qmpst", "--set", "n=4")
    text = (here / "cluster.toml").read_text()
    line = text.splitlines().index('[nodes."Node[2]"]') + 2
    (here / "cluster.toml").write_text(text.replace(":7003", ":port"))
    with pytest.raises(UsageError, match=f"cluster.toml:{line}: "):
        read_cluster("cluster.toml", NODES)


def test_members_get_names_of_their_own_in_files_and_in_dns(here):
    (here / "clash.qmpst").write_text(CLASHING)
    said("deploy", "clash.qmpst", "--target", "kubernetes", "-o", "out")
    keys = {path.name.lower() for path in (here / "out").glob("*.key")}
    assert len(keys) == 15 and all(re.fullmatch(r"[\w.-]+", name) for name in keys)
    manifests = list(yaml.safe_load_all((here / "out" / "nodes.yaml").read_text()))
    services = [each for each in manifests if each["kind"] == "Service"]
    kubernetes_validate.validate(services[-2], "1.30", strict=True)
    names = {each["metadata"]["name"] for each in services}
    assert len(names) == 14 and f"clash-{LONG.lower()[:22]}-3" in names
    assert all(re.fullmatch(r"[a-z][a-z0-9-]{0,61}[a-z0-9]", name) for name in names)


def test_a_container_has_its_imports_and_never_looks_for_them_on_its_disk(here):
    said("deploy", "chain.qmpst", "--target", "compose", "--set", "n=4", "-o", "../out")
    out = here.parent / "out"
    service = yaml.safe_load((out / "compose.yaml").read_text())["services"]["node-3"]
    assert "./libraries.json:/etc/qmpst/libraries.json:ro" in service["volumes"]
    assert "Node[3] --set n=4 --libraries /etc/qmpst/libraries.json" in " ".join(
        service["entrypoint"]
    )

    def received(libraries):
        return compiled_with(str(libraries), str(out / "protocol.qmpst"), None, False, (), {})

    (out / "none.json").write_text(json.dumps({"format": 1, "libraries": []}))
    with pytest.raises(CheckError, match="did not come with the protocol"):
        received(out / "none.json")
    with pytest.raises(UsageError, match="not a list of libraries"):
        received(out / "cluster.toml")
    shutil.rmtree(here.parent / "parts")
    assert received(out / "libraries.json").roles == NODES[:3]
