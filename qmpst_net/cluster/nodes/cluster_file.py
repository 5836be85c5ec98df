"""`cluster.toml` and key files: where nodes that others start are, and how they know each other."""

from __future__ import annotations

import ipaddress
import json
import os
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from qmpst_net.cluster.sizes import Sizes, difference
from qmpst_net.errors import UsageError
from qmpst_net.loading.families import sizes_text
from qmpst_net.net.addresses import is_wildcard, resolve_among
from qmpst_net.net.keys import KeyPair, is_key
from qmpst_net.net.sockets import tcp_endpoint
from qmpst_net.net.wire import LAUNCHER, REGISTER
from qmpst_net.syntax.diagnostics import CheckError
from qmpst_net.syntax.files import read_source
from qmpst_net.syntax.members import by_name, family_of, in_short, index_of
from qmpst_net.wording import listing, suggestion

FORMAT = 1
LAUNCHER_KEY = "launcher"

_ADDRESS = re.compile(r"(?:\[([\w:.%]+)\]|([\w][\w.-]*))(?::(\d{1,5}))?", re.ASCII)
# Neither a key nor an address has these, so they can only have come from a word processor.
_PASTED = str.maketrans("“”„‘’\xa0\u202f\u2009", '"""\'\'   ', "\u200b\ufeff")


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, default_port: int | None = None, wildcard: bool = False) -> Address:
        """Raises ValueError."""
        bare_ipv6 = text.count(":") > 1 and "[" not in text
        found = _ADDRESS.fullmatch(f"[{text.strip()}]" if bare_ipv6 else text.strip())
        port = int(found[3]) if found and found[3] else default_port
        if not found or port is None or (found[3] and not 0 < port < 65536):
            raise ValueError(f"{text!r} is not an address; write lab1:7001 or [fd00::1]:7001")
        host = found[1] or found[2]
        if ":" in host or host.replace(".", "").isdigit():
            try:
                host = str(ipaddress.ip_address(host))  # the resolver would read 010 as octal
            except ValueError:
                raise ValueError(f"{host!r} is not an IP address; check its digits") from None
        if is_wildcard(host) and not wildcard:
            raise ValueError(f"others cannot connect to {host}; give the machine's own address")
        return cls(host, port)

    def __str__(self) -> str:
        return tcp_endpoint(self.host, self.port).removeprefix("tcp://")


class NodeEntry(NamedTuple):
    address: Address
    public_key: str


class ClusterFile(NamedTuple):
    path: Path
    launcher_key: str
    nodes: dict[str, NodeEntry]

    def endpoint(self, node: str) -> str:
        """Raises OSError if the node's name does not resolve."""
        host, port = self.nodes[node].address
        others = [entry.address.host for entry in self.nodes.values()]
        return tcp_endpoint(resolve_among(host, others), port)

    def launcher_keys(self, given: str | os.PathLike[str] | None) -> KeyPair:
        return self._keys(LAUNCHER, self.launcher_key, given)

    def node_keys(self, node: str, given: str | os.PathLike[str] | None) -> KeyPair:
        return self._keys(node, self.nodes[node].public_key, given)

    def _keys(self, party: str, public: str, given: str | os.PathLike[str] | None) -> KeyPair:
        who = spoken(party)
        path = Path(given) if given else self.path.with_name(key_file_names(self.nodes)[party])
        if not given and not path.exists():
            raise UsageError(f"{who}'s secret key is not at {path}; say where it is with --key")
        keys = read_key(path)
        if keys.public != public:
            raise UsageError(
                f"{path} is not the key that {self.path} lists for {who}; use the right file, or "
                f"list its public half, {keys.public}"
            )
        return keys


def spoken(party: str) -> str:
    return "the launcher" if party == LAUNCHER else party


def key_file_names(nodes: Collection[str]) -> dict[str, str]:
    """Of each node and the launcher. `Node[3]` has `Node-3.key`, since no role's name has a dash.

    Some file systems ignore case, so roles whose names would clash there are numbered.
    """
    alike: dict[str, list[str]] = {}
    for name in sorted((*nodes, LAUNCHER_KEY)):
        alike.setdefault(name.casefold(), []).append(name)
    names = {}
    for node in nodes:
        index, twins = index_of(node), alike[node.casefold()]
        stem = node if index is None else f"{family_of(node)}-{index}"
        names[node] = f"{stem}.{twins.index(node) + 1}.key" if twins[1:] else f"{stem}.key"
    return names | {LAUNCHER: f"{LAUNCHER_KEY}.key", REGISTER: f"{REGISTER}.key"}


def cluster_text(
    launcher_key: str, nodes: Mapping[str, NodeEntry], sizes: Sizes | None = None
) -> str:
    lines = ["# Addresses and public keys. Every party needs a copy; nothing here is secret."]
    lines += [f"format = {FORMAT}"]
    if sizes:
        lines += ["", "[sizes]", *(f"{_dotted([n])} = {_toml(v)}" for n, v in sizes.items())]
    lines += ["", "[launcher]", f'public_key = "{launcher_key}"']
    for name, entry in nodes.items():
        lines += ["", f"[{_dotted(['nodes', name])}]"]
        lines += [f'address = "{entry.address}"', f'public_key = "{entry.public_key}"']
    return "\n".join(lines) + "\n"


def _dotted(names: Iterable[str]) -> str:
    return ".".join(name if re.fullmatch(r"\w+", name, re.ASCII) else _toml(name) for name in names)


def _toml(value: Any) -> str:
    """TOML has no null, so unit is the empty tuple."""
    if isinstance(value, list) or value is None:
        return f"[{', '.join(map(_toml, value or ()))}]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(value)


def read_cluster(
    path: str | os.PathLike[str], needed: Collection[str], sizes: Sizes | None = None
) -> ClusterFile:
    """The file must list exactly the nodes that the protocol needs, and state no other sizes."""
    if not os.path.lexists(path):
        raise UsageError(f"there is no cluster file {os.fspath(path)}; `qmpst deploy` writes one")
    file = _Toml(Path(path))
    file.require_keys((), {"format", "launcher", "nodes"}, optional={"sizes"})
    _require_sizes(file, sizes or {})
    file.require_keys(("launcher",), {"public_key"})
    try:
        file.require_keys(("nodes",), dict.fromkeys(needed))
    except UsageError as error:
        hint = f". The protocol has {sizes_text(sizes)} here; --set changes that" if sizes else ""
        raise UsageError(f"{error}{hint}") from None
    places: dict[Address, str] = {}
    owners = {file.key(("launcher", "public_key")): "the launcher"}
    nodes: dict[str, NodeEntry] = {}
    for name in needed:
        file.require_keys(("nodes", name), {"address", "public_key"})
        at = ("nodes", name, "address")
        try:
            address = Address.parse(str(file.value(at)))
        except ValueError as error:
            raise file.error(at, str(error)) from None
        if (twin := places.setdefault(address, name)) != name:
            raise file.error(at, f"{name} has the address of {twin}; give it another port")
        key = file.key(at := ("nodes", name, "public_key"))
        if owners.setdefault(key, name) != name:
            raise file.error(at, f"{name} has the key of {owners[key]}; `qmpst keygen` makes one")
        nodes[name] = NodeEntry(address, key)
    return ClusterFile(file.path, next(iter(owners)), nodes)


def _require_sizes(file: _Toml, ours: Sizes) -> None:
    stated = file.value(("sizes",)) or {}
    if not isinstance(stated, dict):
        raise file.error(("sizes",), "`sizes` must be a table; start it with [sizes]")
    as_stated = {name: tomllib.loads(f"v = {_toml(value)}")["v"] for name, value in ours.items()}
    if differ := difference(stated, as_stated):
        raise file.error(
            ("sizes",),
            f"these nodes are for {differ[0]}, not {differ[1]}; give their sizes with --set, or "
            "write a file for yours with `qmpst deploy`",
        )


def read_key(path: Path) -> KeyPair:
    if is_key(_text(path).strip()):
        raise UsageError(f"{path} holds a public key; give the file that `qmpst keygen` wrote")
    return KeyPair.from_secret(_Toml(path).key(("secret_key",)))


def read_public_key(path: Path) -> str:
    """From what `qmpst keygen` printed, or from a key file."""
    text = _text(path).strip()
    if "\n" in text:
        return _Toml(path).key(("public_key",))
    if not is_key(text):
        raise UsageError(f"{path} holds no public key")
    return text


def key_text(keys: KeyPair) -> str:
    text = "# Keep this file to yourself. Hand over the public key alone.\n"
    return text + f'format = {FORMAT}\npublic_key = "{keys.public}"\nsecret_key = "{keys.secret}"\n'


def write_key(path: Path, keys: KeyPair) -> None:
    """Only its owner can read the file, from the first byte. No key is ever overwritten."""
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        try:
            with open(descriptor, "w") as file:
                file.write(key_text(keys))
                file.flush()
                os.fsync(descriptor)  # some file systems report a full disk no sooner
        except BaseException:
            path.unlink()  # or the stub would be in the way of the next try
            raise
    except OSError as error:
        raise UsageError(f"cannot write the key {path}: {error.strerror}") from None


def _text(path: Path) -> str:
    try:
        return read_source(path).text.translate(_PASTED)
    except CheckError as error:
        found = error.diagnostics[0]
        raise UsageError(f"{path}:{found.line}: {found.message}") from None


class _Toml:
    """A versioned TOML file whose errors name their line."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = _text(path)
        try:
            self._data = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            line = re.search(r"at line (\d+)", str(error))
            place = f"{path}:{line[1] if line else text.count(chr(10)) + 1}"
            cure = 'each line is [a.heading] or name = "text in quotes"'
            raise UsageError(f"{place}: this is not TOML: {error}; {cure}") from None
        self._lines = text.split("\n")
        version = self._data.get("format")
        if version is None:
            raise self.error((), f"the format is not stated; start with `format = {FORMAT}`")
        if type(version) is not int:
            raise self.error(
                ("format",), f"the format is a whole number; write `format = {FORMAT}`"
            )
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

    def require_keys(
        self, at: tuple[str, ...], names: Collection[str], optional: Collection[str] = ()
    ) -> None:
        table, heading = self.value(at), f"[{_dotted(at)}]" if at else "the file"
        if not isinstance(table, dict):
            raise self.error(at, f"`{'.'.join(at)}` must be a table; start it with {heading}")
        for name in table:
            if name not in names and name not in optional:
                near = "" if "[" in name else suggestion(name, [*names, *optional])
                near = near or f"; it takes {listing(in_short(sorted(names, key=by_name)))}"
                raise self.error((*at, name), f"{heading} has no place for `{name}`{near}")
        for name in sorted(names, key=by_name):
            if name not in table:
                raise self.error(at, f"{heading} lacks `{name}`; add it")

    def error(self, at: tuple[str, ...], message: str) -> UsageError:
        return UsageError(f"{self.path}:{self._line(at)}: {message}")

    def _line(self, at: tuple[str, ...]) -> int:
        """tomllib keeps no places, so find the first line whose name shares most with `at`."""
        best, line = 0, 1
        table: list[str] = []
        for number, text in enumerate(self._lines, 1):
            if found := re.match(r"""\s*(\[)?((?:"[^"]*"|'[^']*'|[^\]=#])++)[\]=]""", text):
                names = [part.strip().strip("\"'") for part in found[2].split(".")]
                table, names = (names, []) if found[1] else (table, names)
                path = (*table, *names)
                shared = sum(path[:length] == at[:length] for length in range(1, len(at) + 1))
                if shared > best:
                    best, line = shared, number
        return line
