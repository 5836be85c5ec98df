"""The ways to put each node of a protocol on a host of its own, and protocols to run there."""

import itertools
import shutil

import qmpst_net as qn
from tests.multi_host.lab import HOSTS
from tests.support import ROOT

LISTENING = "waiting for the launcher"


def spread(protocol):
    nodes = [*qn.load(protocol).roles, "register"]
    assert len(nodes) <= len(HOSTS)
    return dict(zip(nodes, HOSTS, strict=False))


def host_options(places):
    return [word for node, host in places.items() for word in ("--host", f"{node}={host}")]


def by_netns(lab, places):
    namespaces = {node: lab.namespace(host) for node, host in places.items()}
    return ["--rsh", "ip netns exec", *host_options(namespaces)]


class Nodes:
    """Nodes that are started by hand, each on its own host."""

    def __init__(self, lab, protocol="teleportation", listed_as=str):
        self.lab, self.protocol, self.places = lab, protocol, spread(protocol)
        listed = {node: listed_as(host) for node, host in self.places.items()}
        lab.qmpst("deploy", protocol, *host_options(listed)).ends()
        self.running = {}

    def start(self, node, *options, protocol=None):
        command = ["node", protocol or self.protocol, node, *options]
        self.running[node] = self.lab.qmpst(*command, on=self.places[node])
        return self.running[node]

    def start_rest(self, but=()):
        for node in self.places.keys() - {*self.running, *but}:
            self.start(node)
        for process in self.running.values():
            process.says(LISTENING)
        return self

    def run(self, *options):
        return self.lab.qmpst("run", self.protocol, "--cluster", "cluster.toml", *options)


def every_pair(folder, roles=("A", "B", "C", "D")):
    """Each role sends each other a qubit, turned by an angle of its own, and gets it back."""
    steps, code, angles = [], {role: [] for role in roles}, {}
    for number, (one, other) in enumerate(itertools.permutations(roles, 2), 1):
        steps += [f"{one} -> {other} : (qbit);", f"{other} -> {one} : (qbit);"]
        qubit = f"via{other}"
        code[one] += [f"new q; Ry({number / 10}, q); {other} ! (q); {other} ? ({qubit});"]
        code[other] += [f"{one} ? (q); Ry(0.05, q); {one} ! (q);"]
        angles[f"{one}.{qubit}"] = number / 10 + 0.05
    text = f"protocol Pairs {{ {' '.join(steps)} }}\n"
    for role, lines in code.items():
        kept = ", ".join(f"via{other}" for other in roles if other != role)
        text += f"role {role} {{ {' '.join(lines)} end({kept}); }}\n"
    (folder / "pairs.qmpst").write_text(text)
    return folder / "pairs.qmpst", angles


def next_wire_version(folder):
    """The command of a release that differs from this one in its wire version."""
    for package in ("qmpst_net", "participants"):
        shutil.copytree(ROOT / package, folder / "next" / package)
    wire = folder / "next" / "qmpst_net" / "net" / "wire.py"
    wire.write_text(wire.read_text().replace("WIRE_VERSION = ", "WIRE_VERSION = 1 + ", 1))
    return ["env", f"PYTHONPATH={folder / 'next'}", "qmpst"]
