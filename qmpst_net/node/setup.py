"""What a parent and a worker process say to each other over the worker's input and output.

The parent writes pickles, since it is trusted. The worker writes marked lines of JSON, so that a
login banner among them does no harm.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:  # a launcher starts its workers first, and imports these while they start
    from qmpst_net.net.keys import KeyPair
    from qmpst_net.node.plan import RolePlan
    from register_server.schedule import ProtocolGraph

MARK = b"qmpst-worker: "
LOADING_ROLE = "QMPST_LOADING_ROLE"  # set in a worker's environment while it imports a role


class Module(NamedTuple):
    path: str
    source: bytes
    is_package: bool


class PackedRole(NamedTuple):
    """A Python role: a pickled function, or the name of one in a file or a module."""

    pickled: bytes = b""
    file: str = ""
    module: str = ""
    function: str = ""
    search_path: tuple[str, ...] = ()
    sources: tuple[tuple[str, Module], ...] = ()  # the user's modules, for a worker elsewhere
    spares: tuple[str, ...] = ()  # those of `sources` that give way to what the host has installed
    texts: tuple[tuple[str, str], ...] = ()  # of the files that a pickle comes from, for tracebacks
    python: tuple[int, ...] = ()  # the version that a pickle was made with
    generators: tuple[str, ...] = ()  # digests of the random generators that a pickle has copies of
    variables: tuple[tuple[tuple[str, str], str], ...] = ()  # digests of the caller's values
    read_on_import: tuple[str, ...] = ()  # names that a named role's files use at their top level
    travels: bool = False
    host: str = ""  # as the user named it


class NodeSetup(NamedTuple):
    name: str
    keys: KeyPair
    known: dict[str, str]  # the public keys of the launcher and of the nodes that it talks to
    endpoint: str  # to bind
    fingerprint: str
    plan: RolePlan | ProtocolGraph
    packed: PackedRole | None = None
    folder: str = ""  # to remove if the launcher dies before it can
    talkative: bool = False
