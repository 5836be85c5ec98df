"""The parties of a deployment: their keys, and their addresses."""

import itertools
import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from qmpst_net.cluster.assignment import RoleAssignment
from qmpst_net.cluster.nodes.cluster_file import (
    LAUNCHER_KEY,
    Address,
    NodeEntry,
    cluster_text,
    key_file_names,
    key_text,
    read_public_key,
    spoken,
)
from qmpst_net.deploy.files import File
from qmpst_net.errors import UsageError
from qmpst_net.loading.families import entry_for_each
from qmpst_net.net.keys import KeyPair, is_key
from qmpst_net.net.wire import LAUNCHER, REGISTER

FIRST_PORT = 7001
CLUSTER_FILE = "cluster.toml"


class Parties:
    """The nodes and the launcher. Those that hand over no public key get a fresh pair."""

    def __init__(self, assignment: RoleAssignment, handed_over: Mapping[str, str]) -> None:
        self.assignment = assignment
        self.names = (*assignment.nodes, LAUNCHER)
        self._key_files = key_file_names(assignment.nodes)
        self._public: dict[str, str] = {}
        for name, given in handed_over.items():
            party = LAUNCHER if name == LAUNCHER_KEY and name not in assignment.nodes else name
            if party != LAUNCHER and (first := assignment.nodes_named(party)[0]) != party:
                raise UsageError(
                    f"--public-key {name}: each member has a key of its own; name one, as in "
                    f"--public-key '{first}=FILE'"
                )
            key = _public_key(name, given)
            if twins := [other for other, theirs in self._public.items() if theirs == key]:
                raise UsageError(
                    f"--public-key {name}: that is the key of {spoken(twins[0])}; each party "
                    "makes its own, with `qmpst keygen`"
                )
            self._public[party] = key
        self.fresh = {name: KeyPair.fresh() for name in self.names if name not in self._public}
        self._public |= {party: keys.public for party, keys in self.fresh.items()}

    def key_file(self, party: str) -> str:
        return self._key_files[party]

    def files(self, addresses: Mapping[str, Address], owner: int | None = None) -> dict[str, File]:
        nodes = {
            node: NodeEntry(addresses[node], self._public[node]) for node in self.assignment.nodes
        }
        text = cluster_text(self._public[LAUNCHER], nodes, self.assignment.sizes)
        files = {CLUSTER_FILE: File(text.encode())}
        for party, keys in self.fresh.items():
            files[self.key_file(party)] = File(key_text(keys).encode(), secret=True, owner=owner)
        return files


def assign_addresses(assignment: RoleAssignment, hosts: Mapping[str, str]) -> dict[str, Address]:
    """A node with no host is on loopback, and one with no port gets one that no other has.

    A family's port is its first member's, and the others count on from there.
    """
    given: dict[str, Address] = {}
    owners: dict[Address, str] = {}
    before: Counter[str] = Counter()  # how many nodes have taken their address from each entry
    for node, entry in entry_for_each(assignment.protocol, hosts, [REGISTER]).items():
        try:
            address = Address.parse(hosts[entry], default_port=0)
            if address.port:
                address = Address.parse(str(address._replace(port=address.port + before[entry])))
        except ValueError as error:
            raise UsageError(f"--host {node}: {error}") from None
        if address.port and (twin := owners.setdefault(address, node)) != node:
            raise UsageError(f"--host {node}: {twin} is at {address}; give it another port")
        given[node] = address
        before[entry] += 1
    taken = {address.port for address in given.values()}
    free = (port for port in itertools.count(FIRST_PORT) if port not in taken)
    wanted = {node: given.get(node, Address("127.0.0.1", 0)) for node in assignment.nodes}
    return {node: Address(host, port or next(free)) for node, (host, port) in wanted.items()}


def _public_key(name: str, given: str) -> str:
    if is_key(given) and not os.path.isfile(given):
        return given
    try:
        return read_public_key(Path(os.path.expanduser(given)))
    except UsageError as error:
        raise UsageError(
            f"--public-key {name}: {error}; give the 40 characters that `qmpst keygen` printed, "
            "in single quotes, or a file that holds them"
        ) from None
