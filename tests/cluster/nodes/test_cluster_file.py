"""cluster.toml and key files. Those in format1/ stay as they are: later releases must read them."""

import stat
import tomllib
from pathlib import Path

import pytest
import zmq

from qmpst_net import UsageError
from qmpst_net.cluster.nodes.cluster_file import Address, read_cluster, read_key, read_public_key
from tests.support import qmpst

SAMPLES = Path(__file__).parent / "format1"
CLUSTER = (SAMPLES / "cluster.toml").read_text()
KEY = (SAMPLES / "Bob.key.toml").read_text()
NODES = ("Referee", "Alice", "Bob", "register")
PUBLIC = {name: node["public_key"] for name, node in tomllib.loads(CLUSTER)["nodes"].items()}

SAVED_AS = {
    "unchanged": str.encode,
    "Notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "PowerShell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "an e-mail": lambda text: text.replace(' "', "\xa0“").replace('"', "”").encode(),
    "indented": lambda text: text.replace("\n", " \n\t").encode(),
}


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_format_1_is_read_however_it_was_saved(tmp_path, save):
    for name, text in {"cluster.toml": CLUSTER, "Bob.key": KEY, "Bob.pub": PUBLIC["Bob"]}.items():
        (tmp_path / name).write_bytes(save(text + "\n"))
    file = read_cluster(tmp_path / "cluster.toml", NODES)
    assert {name: tuple(entry) for name, entry in file.nodes.items()} == {
        "Referee": (("203.0.113.7", 7001), PUBLIC["Referee"]),
        "Alice": (("lab1", 7002), PUBLIC["Alice"]),
        "Bob": (("2001:db8::2", 7100), PUBLIC["Bob"]),
        "register": (("lab3.example.org", 7003), PUBLIC["register"]),
    }
    assert file.launcher_key == tomllib.loads(CLUSTER)["launcher"]["public_key"]
    assert file.node_keys("Bob", None).secret == tomllib.loads(KEY)["secret_key"]
    assert read_public_key(tmp_path / "Bob.pub") == PUBLIC["Bob"]
    assert read_public_key(tmp_path / "Bob.key") == PUBLIC["Bob"]


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("format = 1", "", 1, "start with `format = 1`"),
        ("format = 1", "format = 2", 2, "upgrade"),
        ("format = 1", 'format = "1"', 2, "write `format = 1`"),
        ("format = 1", "format = true", 2, "write `format = 1`"),
        ('"lab1:7002"', "lab1:7002", 12, "text in quotes"),
        ('"lab1:7002"', '"lab1"', 12, "write lab1:7001"),
        ('"lab1:7002"', "7002", 12, "write lab1:7001"),
        ('"lab1:7002"', '"lab1:70000"', 12, "write lab1:7001"),
        ('"lab1:7002"', '"lab1:0"', 12, "write lab1:7001"),
        ('"lab1:7002"', '"fd00::1:7002"', 12, "[fd00::1]:7001"),
        ('"lab1:7002"', '"0.0.0.0:7002"', 12, "the machine's own address"),
        ('"lab1:7002"', '"10.0.0.010:7002"', 12, "not an IP address"),
        ('"lab1:7002"', '"203.0.113.7:7001"', 12, "address of Referee; give it another port"),
        ('address = "lab1', 'adress = "lab1', 12, "`address`"),
        ('address = "lab1:7002"', "", 11, "lacks `address`"),
        (PUBLIC["Alice"], PUBLIC["Alice"][1:], 13, "40 characters"),
        (PUBLIC["Alice"], "#" * 40, 13, "40 characters"),
        (PUBLIC["Alice"], PUBLIC["Referee"], 13, "the key of Referee"),
        ("[nodes.Bob]", "[nodes.Bobb]", 15, "`Bob`"),
        ("[nodes.Bob]", "[nodes.Alice]", 15, "twice"),
        ("[nodes.Bob]", "[node.Bob]", 15, "`nodes`"),
        (CLUSTER[CLUSTER.index("[nodes.register]") :], "", 7, "lacks `register`"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_fault_is_named_with_its_line_and_its_cure(tmp_path, old, new, line, words):
    path = tmp_path / "cluster.toml"
    path.write_text(CLUSTER.replace(old, new))
    with pytest.raises(UsageError) as caught:
        read_cluster(path, NODES)
    assert str(caught.value).startswith(f"{path}:{line}: ") and words in str(caught.value)


@pytest.mark.parametrize("command", [["run", "chsh"], ["node", "chsh", "Bob"]])
def test_the_commands_report_a_faulty_file_or_a_missing_key(tmp_path, command):
    def complaint():
        done = qmpst(*command, "--cluster", "cluster.toml", cwd=tmp_path)
        assert done.returncode == 2
        return done.stderr

    assert "`qmpst deploy` writes one" in complaint()
    (tmp_path / "cluster.toml").write_text(CLUSTER.replace("lab1:7002", "lab1"))
    assert complaint().startswith("error: cluster.toml:12: 'lab1' is not an address")
    (tmp_path / "cluster.toml").write_text(CLUSTER)
    assert "say where it is with --key" in complaint()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PUBLIC["Bob"], "holds a public key"),
        (CLUSTER, "`secret_key` must be"),
        ("", "format"),
        (KEY[:-9], "not TOML"),
        (KEY.replace("format = 1", "format = 2"), "upgrade"),
    ],
    ids=["public", "cluster", "empty", "truncated", "newer"],
)
def test_a_faulty_key_file_is_refused_and_never_quoted(tmp_path, text, words):
    (tmp_path / "Bob.key").write_text(text)
    with pytest.raises(UsageError, match=words) as caught:
        read_key(tmp_path / "Bob.key")
    assert tomllib.loads(KEY)["secret_key"][:10] not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("lab1", "lab1:9"),
        (" lab-1.example.org:80 ", "lab-1.example.org:80"),
        ("fd00:0::1", "[fd00::1]:9"),
        ("[fd00::1]", "[fd00::1]:9"),
        ("[fe80::1%eth0]:80", "[fe80::1%eth0]:80"),
    ],
)
def test_addresses(text, address):
    assert str(Address.parse(text, default_port=9)) == address


def test_keygen_prints_the_public_half_and_never_overwrites(tmp_path):
    path = tmp_path / "Bob.key"
    printed = qmpst("keygen", path, umask=0).stdout
    secret = tomllib.loads(path.read_text())["secret_key"]
    assert printed == zmq.curve_public(secret.encode()).decode() + "\n"
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    again = qmpst("keygen", path)
    assert (again.returncode, again.stdout) == (2, "") and read_key(path).secret == secret
