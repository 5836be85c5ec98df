"""`--set`, families and libraries in each command."""

import json

import pytest
from click.testing import CliRunner

import qmpst_net as qn
from qmpst_net.cli.main import qmpst as commands
from tests.chain import outputs, write_chain


@pytest.fixture(autouse=True)
def chain(tmp_path, monkeypatch):
    monkeypatch.chdir(write_chain(tmp_path).parent)


def said(*arguments):
    return CliRunner().invoke(commands, arguments, catch_exceptions=False).stdout


def test_check_says_which_sizes_it_checked_and_takes_a_library():
    assert said("check", "chain.qmpst", "--set", "n=2*3") == "chain.qmpst: ok (Chain, with n = 6)\n"
    assert said("check", "../parts/hop.qmpst") == "../parts/hop.qmpst: ok (a library)\n"
    with pytest.raises(qn.UsageError, match="library"):
        said("project", "../parts/hop.qmpst")


def test_project_lists_a_family_in_numeric_order():
    roles = json.loads(said("project", "chain.qmpst", "Node", "--set", "n=12", "--format", "json"))
    assert list(roles["roles"]) == [f"Node[{i}]" for i in range(12)]


def test_the_stub_of_a_family_plays_every_member(tmp_path):
    (tmp_path / "skeleton.py").write_text(said("stub", "chain.qmpst", "Node", "--set", "n=4"))
    roles = {"Node": f"{tmp_path}/skeleton.py:node"}
    assert qn.run("chain.qmpst", params={"n": 4}, roles=roles, single_process=True).completed == 1


@pytest.mark.parametrize("option", ["--set", "--sweep"])
def test_run_is_not_checked_at_a_default_that_it_does_not_use(tmp_path, option):
    file = tmp_path / "work" / "chain.qmpst"
    file.write_text(file.read_text().replace("n : int = 3", "n : int = 1000000000"))
    assert (
        json.loads(said("run", str(file), option, "n=2", "--single-process", "--json"))["status"]
        == "ok"
    )


def test_a_sweep_over_a_size():
    sweep = json.loads(
        said("run", "chain.qmpst", "--sweep", "n=2,4,3", "--single-process", "--json")
    )
    assert [outputs(point) for point in sweep["points"]] == [
        {f"Node[{n - 1}].got": n} for n in (2, 4, 3)
    ]


def test_every_library_that_is_listed_can_be_shown():
    libraries = json.loads(said("list", "--json"))["libraries"]
    assert "qmpst:prelude" in [library["name"] for library in libraries]
    for library in libraries:
        assert library["summary"] in said("show", library["name"]) and library["name"] in said(
            "list"
        )
