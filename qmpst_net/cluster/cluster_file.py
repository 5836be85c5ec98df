"""`cluster.toml` and key files: where nodes that others start are, and how they know each other."""

from __future__ import annotations

import json
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from qmpst_net.cluster.addresses import resolve
from qmpst_net.errors import UsageError
from qmpst_net.net.keys import KeyPair, is_key
from qmpst_net.net.sockets import tcp_endpoint
from qmpst_net.syntax.diagnostics import CheckError, listing, suggestion
from qmpst_net.syntax.files import read_source

FORMAT = 1
LAUNCHER_KEY = "launcher"

_ADDRESS = re.compile(r"(?:\[([\w:.%]+)\]|([\w][\w.-]*))(?::(\d{1,5}))?", re.ASCII)
# Neither a key nor an address has these, so they can only have come from a word processor.
_PASTED = str.maketrans("“”„‘’\xa0\u202f\u2009", '"""\'\'   ', "\u200b\ufeff")


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, default_port: int | None = None) -> Address:
        """Raises ValueError."""
        found = _ADDRESS.fullmatch(text.strip())
        port = int(found[3]) if found and found[3] else default_port
        if not found or port is None or not 0 < port < 65536:
            raise ValueError(f"{text!r} is not an address; write lab1:7001 or [fd00::1]:7001")
        return cls(found[1] or found[2], port)

    def __str__(self) -> str:
        return tcp_endpoint(self.host, self.port).removeprefix("tcp://")

    def endpoint(self) -> str:
        """Raises OSError if the name does not resolve."""
        return tcp_endpoint(resolve(self.host)[0], self.port)


class NodeEntry(NamedTuple):
    address: Address
    public_key: str


class ClusterFile(NamedTuple):
    path: Path
    launcher_key: str
    nodes: dict[str, NodeEntry]

    def launcher_keys(self, given: str | os.PathLike[str] | None) -> KeyPair:
        return self._keys("the launcher", LAUNCHER_KEY, self.launcher_key, given)

    def node_keys(self, node: str, given: str | os.PathLike[str] | None) -> KeyPair:
        return self._keys(node, node_key_name(node), self.nodes[node].public_key, given)

    def _keys(
        self, who: str, stem: str, public: str, given: str | os.PathLike[str] | None
    ) -> KeyPair:
        path = Path(given) if given else self.path.with_name(f"{stem}.key")
        if not given and not path.exists():
            raise UsageError(f"{who}'s secret key is not at {path}; say where it is with --key")
        keys = read_key(path)
        if keys.public != public:
            raise UsageError(
                f"{path} is not the key that {self.path} lists for {who}; use the right file, or "
                f"list its public half, {keys.public}"
            )
        return keys


def node_key_name(node: str) -> str:
    """A role may be called Launcher, and some file systems ignore case."""
    return f"{node}.role" if node.lower() == LAUNCHER_KEY else node


def cluster_text(launcher_key: str, nodes: Mapping[str, NodeEntry]) -> str:
    lines = ["# Addresses and public keys. Every party needs a copy; nothing here is secret."]
    lines += [f"format = {FORMAT}", "", "[launcher]", f'public_key = "{launcher_key}"']
    for name, entry in nodes.items():
        bare = re.fullmatch(r"\w+", name, re.ASCII)
        lines += ["", f"[nodes.{name if bare else json.dumps(name, ensure_ascii=False)}]"]
        lines += [f'address = "{entry.address}"', f'public_key = "{entry.public_key}"']
    return "\n".join(lines) + "\n"


def read_cluster(path: str | os.PathLike[str], needed: Collection[str]) -> ClusterFile:
    """The file must list exactly the nodes that the protocol needs."""
    file = _Toml(Path(path))
    file.require_keys((), {"format", "launcher", "nodes"})
    file.require_keys(("launcher",), {"public_key"})
    file.require_keys(("nodes",), needed)
    owners = {file.key(("launcher", "public_key")): "the launcher"}
    nodes: dict[str, NodeEntry] = {}
    for name in needed:
        file.require_keys(("nodes", name), {"address", "public_key"})
        at = ("nodes", name, "address")
        try:
            address = Address.parse(str(file.value(at)))
        except ValueError as error:
            raise file.error(at, str(error)) from None
        if twins := [other for other, entry in nodes.items() if entry.address == address]:
            raise file.error(at, f"{name} has the address of {twins[0]}; give it another port")
        key = file.key(at := ("nodes", name, "public_key"))
        if owners.setdefault(key, name) != name:
            raise file.error(at, f"{name} has the key of {owners[key]}; `qmpst keygen` makes one")
        nodes[name] = NodeEntry(address, key)
    return ClusterFile(file.path, next(iter(owners)), nodes)


def read_key(path: Path) -> KeyPair:
    file = _Toml(path)
    return KeyPair.from_secret(file.key(("secret_key",)))


def write_key(path: Path, keys: KeyPair) -> None:
    """Only its owner can read the file, from the first byte. No key is ever overwritten."""
    text = "# Keep this file to yourself. Hand over the public key alone.\n"
    text += f'format = {FORMAT}\npublic_key = "{keys.public}"\nsecret_key = "{keys.secret}"\n'
    try:
        with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(text)
    except OSError as error:
        raise UsageError(f"cannot write the key {path}: {error.strerror}") from None


class _Toml:
    """A versioned TOML file whose errors name their line."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            text = read_source(path).text.translate(_PASTED)
            self._data = tomllib.loads(text)
        except CheckError as error:
            found = error.diagnostics[0]
            raise UsageError(f"{path}:{found.line}: {found.message}") from None
        except (ValueError, RecursionError) as error:
            line = re.search(r"at line (\d+)", str(error))
            place = f"{path}:{line[1] if line else text.count(chr(10)) + 1}"
            cure = 'each line is [a.heading] or name = "text in quotes"'
            raise UsageError(f"{place}: this is not TOML: {error}; {cure}") from None
        self._lines = text.split("\n")
        version = self._data.get("format")
        if version is None:
            raise self.error((), f"the format is not stated; start with `format = {FORMAT}`")
        if version != FORMAT:
            message = (
                f"format {version!r} is unknown to this release, which reads {FORMAT}; upgrade"
            )
            raise self.error(("format",), message)

    def value(self, at: tuple[str, ...]) -> Any:
        value: Any = self._data
        for name in at:
            value = value.get(name) if isinstance(value, dict) else None
        return value

    def key(self, at: tuple[str, ...]) -> str:
        key = self.value(at)
        if not isinstance(key, str) or not is_key(key.strip()):
            raise self.error(at, f"`{at[-1]}` must be the 40 characters that `qmpst keygen` made")
        return key.strip()

    def require_keys(self, at: tuple[str, ...], names: Collection[str]) -> None:
        table, heading = self.value(at), f"[{'.'.join(at)}]" if at else "the file"
        if not isinstance(table, dict):
            raise self.error(at, f"`{'.'.join(at)}` must be a table; start it with {heading}")
        for name in table:
            if name not in names:
                near = suggestion(name, names) or f"; it takes {listing(sorted(names))}"
                raise self.error((*at, name), f"{heading} has no place for `{name}`{near}")
        for name in sorted(names):
            if name not in table:
                raise self.error(at, f"{heading} lacks `{name}`; add it")

    def error(self, at: tuple[str, ...], message: str) -> UsageError:
        return UsageError(f"{self.path}:{self._line(at)}: {message}")

    def _line(self, at: tuple[str, ...]) -> int:
        """tomllib keeps no places, so find the first line whose name shares most with `at`."""
        best, line = 0, 1
        table: list[str] = []
        for number, text in enumerate(self._lines, 1):
            if found := re.match(r"\s*(\[)?([^\]=#]+)[\]=]", text):
                names = [part.strip().strip("\"'") for part in found[2].split(".")]
                table, names = (names, []) if found[1] else (table, names)
                path = (*table, *names)
                shared = sum(path[:length] == at[:length] for length in range(1, len(at) + 1))
                if shared > best:
                    best, line = shared, number
        return line
