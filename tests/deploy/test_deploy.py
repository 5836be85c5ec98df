"""What `qmpst deploy` writes. tests/multi_host runs it."""

import os
import re
import stat
import subprocess
import sys
import tomllib

import kubernetes_validate
import pytest
import yaml
from click.testing import CliRunner
from hypothesis import example, given, settings
from hypothesis import strategies as st

from qmpst_net import UsageError, __version__
from qmpst_net.cli.deploy import command
from qmpst_net.cluster.nodes.cluster_file import read_cluster
from qmpst_net.deploy.documents import yaml_file
from qmpst_net.net.keys import KeyPair
from tests.support import ROOT

CHSH = ("Referee", "Alice", "Bob", "register")
AWKWARD = ("alice", "Alice", "Älice", "Ω", "_1", "no", "launcher", "Register", "Long" * 30)
DNS_LABEL = re.compile(r"[a-z]([a-z0-9-]{0,61}[a-z0-9])?")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def deploy(*arguments):
    done = CliRunner().invoke(command, arguments, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def secret_of(text):
    return tomllib.loads(text)["secret_key"]


def awkward_protocol(folder):
    hub, *others = AWKWARD
    text = f"protocol Straße_9 {{ {' '.join(f'{hub} -> {role} : go;' for role in others)} }}\n"
    text += f"role {hub} {{ {' '.join(f'{role} ! go;' for role in others)} }}\n"
    text += "".join(f"role {role} {{ {hub} ? go; }}\n" for role in others)
    (folder / "awkward.qmpst").write_text(text, encoding="utf-8")
    (folder / "latin.py").write_bytes(b"# coding: latin-1\n# \xe9\ndef play(s): s.recv('alice')\n")
    return ["awkward.qmpst", "--role", "no=latin.py:play"]


def test_a_cluster_file_and_a_private_key_for_each_party(here):
    deploy("chsh", "-o", "a/b")
    file = read_cluster("a/b/cluster.toml", CHSH)
    assert {entry.address for entry in file.nodes.values()} == {
        ("127.0.0.1", port) for port in range(7001, 7005)
    }
    secrets = {file.node_keys(node, None).secret for node in CHSH}
    secrets.add(file.launcher_keys(None).secret)
    assert len(secrets) == 5 and not any(key in file.path.read_text() for key in secrets)
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in (here / "a/b").iterdir()}
    assert modes == {"cluster.toml": 0o644} | {f"{n}.key": 0o600 for n in (*CHSH, "launcher")}


def test_hosts_get_distinct_ports_and_loopback_among_them_a_warning():
    done = deploy("chsh", "--host", "Bob=lab1:7001", "--host", "Alice=lab1")
    nodes = read_cluster("cluster.toml", CHSH).nodes
    assert [str(nodes[name].address) for name in ("Alice", "Bob")] == ["lab1:7003", "lab1:7001"]
    assert "no other machine can reach Referee, register" in done.stderr


def test_a_party_that_hands_over_its_public_key_gets_no_file(here):
    bob, launcher = KeyPair.fresh(), KeyPair.fresh()
    (here / "launcher.pub").write_text(launcher.public + "\n")
    handed = ["--public-key", f"Bob={bob.public}", "--public-key", "launcher=launcher.pub"]
    done = deploy("chsh", "-o", "out", *handed)
    file = read_cluster("out/cluster.toml", CHSH)
    assert (file.nodes["Bob"].public_key, file.launcher_key) == (bob.public, launcher.public)
    assert set(os.listdir("out")) == {"cluster.toml", "Referee.key", "Alice.key", "register.key"}
    assert "qmpst run chsh --cluster out/cluster.toml --key launcher.key" in done.stdout

    done = deploy("chsh", "-o", "pods", "--target", "kubernetes", *handed)
    assert "kubectl create secret generic chsh-bob --from-file=key=Bob.key" in done.stdout
    assert "chsh-bob" not in (here / "pods" / "secrets.yaml").read_text()
    assert "as Bob.key" in deploy("chsh", "-o", "stack", "--target", "compose", *handed).stdout


def test_nothing_is_replaced_without_force(here):
    (here / "register.key").write_text("mine")
    with pytest.raises(UsageError, match=r"register\.key.*--force"):
        deploy("chsh")
    assert contents(here) == {"register.key": b"mine"}
    deploy("chsh", "--force")
    assert read_cluster("cluster.toml", CHSH).node_keys("register", None)
    assert stat.S_IMODE((here / "register.key").stat().st_mode) == 0o600


def test_a_failure_midway_leaves_no_key(here):
    (here / "roles").write_text("")
    role = f"Bob={ROOT / 'participants' / 'teleportation.py'}:bob"
    with pytest.raises(UsageError, match="cannot write roles/bob"):
        deploy("teleportation", "--target", "compose", "--role", role)
    assert os.listdir(here) == ["roles"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--host Bbo=lab1", "no role `Bbo`"),
        ("--host Bob=me@lab1", "not an address"),
        ("--host Bob=lab1:1 --host Alice=lab1:1", "another port"),
        ("--host Bob=0.0.0.0", "own address"),
        ("--host Bob=lab1 --target compose", "leave out --host"),
        ("--public-key Bob=abc", "40 characters"),
        (f"--public-key Bob={'a' * 40} --public-key launcher={'a' * 40}", "the key of Bob"),
        ("--image x", "--target"),
        ("--target compose --image $X", "not the name of an image"),
        ("--target compose --role Bob=gone.py:bob", "cannot read"),
    ],
)
def test_a_wrong_option_writes_nothing(here, options, words):
    with pytest.raises(UsageError, match=words):
        deploy("chsh", *options.split())
    assert contents(here) == {}


def test_roles_that_the_file_leaves_out_and_one_protocol_of_several(here):
    one = "global protocol {}(role A, role B) {{ hi() from A to B; }}\n"
    (here / "two.scr").write_text("module Two;\n" + one.format("P") + one.format("Q"))
    (here / "code.py").write_text("def a(s): ...\ndef b(s): ...\n")
    picked = ["two.scr", "--protocol", "Q", "--role", "A=code.py:a"]
    printed = deploy(*picked, "-o", "plain").stdout
    assert "qmpst node two.scr --protocol Q A --role code.py:a " in printed
    assert "qmpst node two.scr --protocol Q B --role FILE.py:FUNCTION " in printed
    with pytest.raises(UsageError, match=r"--role B=file\.py:function"):
        deploy(*picked, "--target", "compose")
    deploy(*picked, "--target", "compose", "--role", "B=code:b", "--image", "lab/q:2")
    b = yaml.safe_load((here / "compose.yaml").read_text())["services"]["b"]
    assert " ".join(b["entrypoint"][2:8]) == "/etc/qmpst/protocol.scr B --role code:b --protocol Q"
    assert b["image"] == "lab/q:2" and (here / "roles/b/code.py").exists()


def test_compose_fits_its_schema_and_gives_each_service_its_own_key_alone(here):
    deploy(*awkward_protocol(here), "--target", "compose")
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    subprocess.run([*check, "compose.yaml", ROOT / "deploy/compose/compose.yaml"], check=True)
    project = yaml.safe_load((here / "compose.yaml").read_text(encoding="utf-8"))
    file = read_cluster("cluster.toml", (*AWKWARD, "register"))
    assert len({path.name.casefold() for path in here.glob("*.key")}) == len(AWKWARD) + 2
    assert len(project["services"]) == len(AWKWARD) + 2
    uid = int((here / ".env").read_text().partition("=")[2].partition(":")[0])
    for name, service in project["services"].items():
        assert DNS_LABEL.fullmatch(name)
        (secret,) = service["secrets"]
        key = here / project["secrets"][secret["source"]]["file"]
        assert key.stat().st_uid == uid != 0
        assert not any(".key" in each or each.startswith(".:") for each in service["volumes"])
        if name == "launcher":
            assert file.launcher_keys(key)
        else:
            node = service["entrypoint"][3]
            assert file.nodes[node].address.host == name
            assert file.node_keys(node, key) == file.node_keys(node, None)


def test_kubernetes_fits_its_schemas_and_gives_each_pod_its_own_key_alone(here):
    deploy(*awkward_protocol(here), "--target", "kubernetes")
    texts = {path.name: path.read_text(encoding="utf-8") for path in here.glob("*.yaml")}
    found = [each for text in texts.values() for each in yaml.safe_load_all(text)]
    named = {(each["kind"], each["metadata"]["name"]): each for each in found}
    assert len(named) == len(found) and all(DNS_LABEL.fullmatch(name) for _, name in named)
    # Validation is slow, and nodes differ only in their names and in having a Python role.
    for (_, name), manifest in named.items():
        if not re.search("alice|role|register|long|launcher-2", name):
            kubernetes_validate.validate(manifest, kubernetes_validate.latest_version(), True)
    file = read_cluster("cluster.toml", (*AWKWARD, "register"))
    for node, entry in file.nodes.items():
        assert ("Service", entry.address.host) in named
        pod = named["Deployment", entry.address.host]["spec"]["template"]["spec"]
        assert pod["containers"][0]["command"][3] == node
        (name,) = [each["secret"]["secretName"] for each in pod["volumes"] if "secret" in each]
        secret = file.node_keys(node, None).secret
        assert list(map(secret_of, named["Secret", name]["stringData"].values())) == [secret]
        assert [name for name, text in texts.items() if secret in text] == ["secrets.yaml"]
    assert stat.S_IMODE((here / "secrets.yaml").stat().st_mode) == 0o600


@pytest.mark.parametrize("target", ["compose", "kubernetes"])
def test_the_worked_set_ups_are_what_deploy_writes(here, target):
    def shareable(folder):
        return {
            name: re.sub(rb'public_key = ".{40}"|qmpst.checksum: .*', b"", content)
            for name, content in contents(folder).items()
            if not name.endswith((".key", ".env", "secrets.yaml"))
        }

    deploy("teleportation", "--target", target)
    kept = shareable(ROOT / "deploy" / target)
    assert kept == shareable(here)
    assert not any(b"secret_key" in content for content in kept.values())
    for name in ("Dockerfile", "README.md"):
        assert f"-t qmpst-net:{__version__} " in (ROOT / "deploy" / name).read_text()


def checksums(folder, target):
    if target == "compose":
        services = yaml.safe_load((folder / "compose.yaml").read_text())["services"]
        return {name: each["labels"] for name, each in services.items() if name != "launcher"}
    return {
        each["metadata"]["name"].partition("-")[2]: each["spec"]["template"]["metadata"]
        for each in yaml.safe_load_all((folder / "nodes.yaml").read_text())
        if each["kind"] == "Deployment"
    }


@pytest.mark.parametrize("target", ["compose", "kubernetes"])
def test_a_node_is_replaced_exactly_when_what_it_reads_has_changed(here, target):
    (here / "p.qmpst").write_text("protocol P { A -> B : go; } role A { B ! go; }")
    (here / "b.py").write_text("from helper import play\n")
    (here / "helper.py").write_text("def play(s): s.recv('A')\n")
    keys = [
        f"--public-key={n}={KeyPair.fresh().public}" for n in ("A", "B", "register", "launcher")
    ]
    last = {}

    def replaced(*options):
        deploy(
            "p.qmpst", "--role=B=b.py:play", "-o", "out", "--force", "--target", target, *options
        )
        now = checksums(here / "out", target)
        changed = {name for name in now if now[name] != last.get(name)}
        last.update(now)
        return changed

    assert replaced(*keys) == {"a", "b", "register"}
    assert replaced(*keys) == set()
    (here / "helper.py").write_text("def play(s): print(s.recv('A'))\n")
    assert replaced(*keys) == {"b"}
    (here / "p.qmpst").write_text("protocol P { A -> B : go; } role A { output n = 1; B ! go; }")
    assert replaced(*keys) == {"a", "b", "register"}
    assert replaced(*keys[:3]) == {"a", "b", "register"}


def test_the_kubectl_steps_clear_the_last_run_and_wait_for_either_end():
    handed = f"--public-key=Bob={KeyPair.fresh().public}"
    lines = deploy("chsh", "--target", "kubernetes", "--image", "i", handed).stdout.splitlines()
    verbs = ["delete", "create", "apply", "apply", *["rollout"] * 4, "apply", "wait", "logs"]
    assert [line.split()[1] for line in lines] == verbs
    assert "job/chsh-launcher --ignore-not-found" in lines[0]
    assert lines[1].endswith("--dry-run=client -o yaml | kubectl apply -f -")
    assert "{.status.conditions[0].status}=True" in lines[-2]


def test_force_replaces_no_source_that_deploy_did_not_write(here):
    mine = b"protocol Mine { A -> B : go; }\r\nrole A { B ! go; } role B { A ? go; }\r\n"
    (here / "protocol.qmpst").write_bytes(mine)
    with pytest.raises(UsageError, match=r"overwrite the source file protocol\.qmpst"):
        deploy("chsh", "--target", "compose", "--force")
    assert os.listdir(here) == ["protocol.qmpst"]
    deploy("protocol.qmpst", "--target", "compose", "--force")
    assert (here / "protocol.qmpst").read_bytes() == mine


@pytest.mark.parametrize("target", ["plain", "compose", "kubernetes"])
def test_it_needs_no_call_that_only_unix_has(here, monkeypatch, target):
    for name in ("geteuid", "getegid", "chown", "fchown", "fchmod"):
        monkeypatch.delattr(os, name)
    deploy("chsh", "--target", target)
    assert read_cluster("cluster.toml", CHSH).launcher_keys(None)


@pytest.mark.parametrize(
    "text", ["y", "N", "no", "On", "null", "~", "1e3", "0o7", "1_0", "=", "<<"]
)
def test_text_that_some_reader_takes_for_a_value_is_quoted(text):
    (_, value), *_ = yaml.compose(yaml_file("heading", {"value": text})).value
    assert value.value == text and value.style in ("'", '"')


_texts = st.text() | st.text("ab \t\n#:-'\"\\,[]{}01.~yesno/")
_values = st.recursive(
    _texts | st.integers() | st.booleans(),
    lambda inner: (
        st.lists(_texts | st.dictionaries(_texts.filter(lambda k: len(k) < 50), inner, min_size=1))
        | st.dictionaries(st.sampled_from(["a", "on", "1", "a.b/c", "x y"]), inner)
    ),
    max_leaves=8,
)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(_values)
@example(["No", "null", "1e3", "0o7", "2026-01-01", "a: b", "--", "\x85\u2028\U000e0001"])
@example({"a": "x\n  \n\ty\n---\n \n", "b": " x\n", "c": "x\n\n"})
def test_yaml_reads_back(value):
    assert yaml.safe_load(yaml_file("heading", {"value": value})) == {"value": value}
