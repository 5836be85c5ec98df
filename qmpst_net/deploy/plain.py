"""Nodes that people start by hand."""

import shlex
from collections.abc import Mapping
from pathlib import Path

from qmpst_net.cluster.nodes.cluster_file import Address
from qmpst_net.deploy.parties import CLUSTER_FILE, Parties
from qmpst_net.loading.received import imports_files
from qmpst_net.net.addresses import is_loopback
from qmpst_net.net.wire import LAUNCHER, REGISTER
from qmpst_net.syntax.members import family_of, in_short


def next_steps(
    parties: Parties,
    addresses: Mapping[str, Address],
    roles: Mapping[str, str],
    protocol: list[str],
    folder: Path,
) -> list[str]:
    """A shell script. `protocol` is the arguments that name it and set its params."""

    def command(party: str, *words: str) -> str:
        key = [] if party in parties.fresh else ["--key", parties.key_file(party)]
        return shlex.join(["qmpst", *words, "--cluster", str(folder / CLUSTER_FILE), *key])

    imports = " with the files that it imports" * imports_files(parties.assignment.protocol.source)
    needs = f"the protocol{imports}, {CLUSTER_FILE} and its own key"
    lines = [f"# Each party needs {needs}. In any order:"]
    for node, address in addresses.items():
        role = []
        if node in roles or (node != REGISTER and node not in parties.assignment.protocol.code):
            role = ["--role", roles.get(node, "FILE.py:FUNCTION")]
        lines.append(f"{command(node, 'node', *protocol, node, *role)}  # on {address.host}")
    return [*lines, command(LAUNCHER, "run", *protocol)]


def warning(addresses: Mapping[str, Address]) -> str | None:
    here = [node for node, address in addresses.items() if is_loopback(address.host)]
    if 0 < len(here) < len(addresses):
        return (
            f"no other machine can reach {', '.join(in_short(here))} on loopback; unless all "
            "nodes share one machine, give each an address with "
            f"--host {family_of(here[0])}=ADDRESS"
        )
    return None
