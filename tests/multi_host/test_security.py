"""What the keys keep out, and what an onlooker sees."""

import shutil
import subprocess
import sys
import tomllib

from tests.multi_host.lab import DESK, require
from tests.multi_host.processes import AT_THE_GATE, batch, local
from tests.multi_host.scenes import LISTENING, Nodes, by_netns, spread
from tests.support import essence

_VISITOR = """
import random, socket, sys, tomllib, zmq
from zmq.utils.monitor import recv_monitor_message
from qmpst_net.runtime.packing import pack

nodes = tomllib.load(open("cluster.toml", "rb"))["nodes"]
context = zmq.Context()

def knock(node, keys):
    link = context.socket(zmq.DEALER)
    link.routing_id = b"launcher!"
    if keys:
        link.curve_publickey, link.curve_secretkey = keys
        link.curve_serverkey = node["public_key"].encode()
    events = link.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED)
    link.connect("tcp://" + node["address"])
    link.send(pack((1, "visitor", 0, [["hello", {}], ["bye"]])), zmq.NOBLOCK)
    admitted = recv_monitor_message(events)["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED
    link.disable_monitor()
    events.close()
    link.close(linger=1000 * admitted)
    return admitted

for node in nodes.values():
    assert not knock(node, zmq.curve_keypair())
    assert not knock(node, None)
    host, port = node["address"].split(":")
    greeting = b"\\xff" + bytes(8) + b"\\x7f\\x03\\x01" + b"CURVE".ljust(52, b"\\0")
    junk = random.Random(1).randbytes(4096)
    for data in (b"", b"GET / HTTP/1.0\\r\\n\\r\\n", junk, greeting + junk):
        with socket.create_connection((host, port)) as connection:
            connection.sendall(data)

env = tomllib.load(open("Env.key", "rb"))
keys = env["public_key"].encode(), env["secret_key"].encode()
print([name for name, node in nodes.items() if knock(node, keys)])
context.term()
"""

_SECRETIVE = """
protocol Secretive { Alice -> Bob : attackatdawn(str); Bob -> Alice : understood(str); }
param word : str = "swordfish";
role Alice { Bob ! attackatdawn(word); Bob ? understood(x); output echoed = x; }
role Bob { Alice ? attackatdawn(x); Alice ! understood(x); }
"""


def posing(lab, owner, other):
    """The options of one who lists the owner's key for the other, in a copy of the file."""
    text = (lab.home / "cluster.toml").read_text()
    mine, theirs = (
        tomllib.loads((lab.home / f"{name}.key").read_text())["public_key"]
        for name in (owner, other)
    )
    swapped = theirs.join(part.replace(theirs, mine) for part in text.split(mine))
    (lab.home / "posing.toml").write_text(swapped)
    return ["--cluster", "posing.toml", "--key", f"{owner}.key"]


def test_strangers_and_junk_do_not_disturb_a_node_or_a_run(lab):
    gate, nodes = lab.gate(), Nodes(lab)
    bob = nodes.start("Bob", "--role", gate.role)
    nodes.start_rest()

    def visit():
        admitted = lab.start("lab6", sys.executable, "-c", _VISITOR).ends().stdout
        # Env's key is the control. It opens only the nodes that Env talks to, and only as Env.
        assert admitted == "['Alice', 'Bob', 'register']\n"

    visit()
    run = nodes.run(*batch())
    bob.says(AT_THE_GATE)
    visit()
    assert all(node.stderr.count(LISTENING) == 1 for node in nodes.running.values())
    gate.open()
    assert essence(run.result()) == local("teleportation")


def test_a_roles_key_passes_neither_for_another_role_nor_for_the_launcher(lab):
    nodes = Nodes(lab).start_rest(but=["Bob"])
    message = nodes.start("Bob", "--key", "Alice.key").complaint(2)
    assert "Alice.key is not the key that cluster.toml lists for Bob" in message

    nodes.start("Bob", *posing(lab, "Alice", "Bob")).says(LISTENING)
    run = nodes.run(*batch())
    assert "not under its key" in run.says("Bob at lab4:7004 (")
    run.close()

    result = lab.qmpst("run", "teleportation", *posing(lab, "Env", "launcher"), "--json").result(3)
    assert result["completed"] == 0 and "refused the launcher's key" in result["problem"]["message"]
    assert not any("connected" in node.stderr for node in nodes.running.values())


def test_a_capture_shows_no_label_or_payload(lab):
    require("tcpdump")
    file = lab.home / "secretive.qmpst"
    file.write_text(_SECRETIVE)
    watch = [shutil.which("tcpdump"), "-i", "br0", "-n", "-U", "-B", "32768", "-w", "-"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(lab.inside("switch", *watch), **pipes) as tcpdump:
        try:
            assert b"listening on br0" in tcpdump.stderr.readline()
            placed = by_netns(lab, spread(file))
            result = lab.qmpst("run", file, *placed, *batch(10), "--window", 1).result()
            # The control: something in the clear, after all else.
            tell = "socket.socket(type=socket.SOCK_DGRAM).sendto(b'in the clear', ('lab1', 9))"
            lab.call(DESK, sys.executable, "-c", f"import socket; {tell}")
            captured = b""
            while b"in the clear" not in captured:
                captured += (more := tcpdump.stdout.read1())
                assert more
        finally:
            tcpdump.kill()
    assert result["outcomes"] == [{"outputs": {"Alice.echoed": "swordfish"}, "count": 10}]
    assert captured.count(b"\x08INITIATE") >= 9  # the launcher to 3 nodes, and each to 2 others
    assert captured.count(b"\x07MESSAGE") >= 20
    for word in (b"attackatdawn", b"understood", b"swordfish", b"echoed", b"Alice", b"Secretive"):
        assert word not in captured
