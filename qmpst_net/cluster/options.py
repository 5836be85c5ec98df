"""The options of one run, checked before any process starts."""

import operator
import os
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, TypedDict

from qmpst_net.errors import UsageError
from qmpst_net.loading.protocol import Protocol
from qmpst_net.loading.settings import NoiseSpec, Settings
from qmpst_net.net.wire import encode_item
from qmpst_net.report.events import Event
from qmpst_net.report.files import require_row_format, require_writable
from qmpst_net.runtime.code import Code
from qmpst_net.runtime.interpreter import DEFAULT_MAX_STEPS
from register_server.backends import stim_installed
from register_server.faults import Fault
from register_server.gates import CLIFFORD, is_clifford_gate
from register_server.noise import is_clifford

DEFAULT_TIMEOUT = 60.0
DEFAULT_WINDOW = 512
DEFAULT_MAX_QUBITS = 28
BACKENDS = ("auto", "vector", "stabilizer")
_LARGEST = 2**62


class RunOptions(TypedDict, total=False):
    """The keyword arguments of `run` and `Cluster.run`. docs/python.md describes each."""

    shots: int
    seed: int | None
    params: Mapping[str, Any] | None
    noise: NoiseSpec
    timeout: float | None
    max_steps: int
    window: int | None
    backend: str
    max_qubits: int
    state: bool
    trace: str | os.PathLike[str] | None
    out: str | os.PathLike[str] | None
    check: bool


class RunConfig:
    def __init__(self, options: RunOptions, timeout: float = DEFAULT_TIMEOUT) -> None:
        if unknown := sorted(options.keys() - RunOptions.__annotations__.keys()):
            raise TypeError(f"run() got an unexpected keyword argument {unknown[0]!r}")
        seed, window, patience = options.get("seed"), options.get("window"), options.get("timeout")
        self.options = options
        self.shots = range(_whole("shots", options.get("shots", 1), 1))
        self.seed = int.from_bytes(os.urandom(4)) if seed is None else _whole("seed", seed, None)
        self.timeout = timeout if patience is None else checked_timeout(patience)
        self.max_steps = _whole("max_steps", options.get("max_steps", DEFAULT_MAX_STEPS), 0)
        self.window = DEFAULT_WINDOW if window is None else _whole("window", window, 1)
        self.max_qubits = _whole("max_qubits", options.get("max_qubits", DEFAULT_MAX_QUBITS), 1)
        self.backend = options.get("backend", "auto")
        self.state = bool(options.get("state"))
        self.trace = Path(path) if (path := options.get("trace")) else None
        self.out = Path(path) if (path := options.get("out")) else None
        self.on_event: Callable[[Event], None] | None = None
        self.on_progress: Callable[[int], None] | None = None
        if self.backend not in BACKENDS:
            raise UsageError(f"the backend is auto, vector or stabilizer, not {self.backend!r}")
        if self.backend == "stabilizer" and not stim_installed():
            raise UsageError("the stabilizer back end needs Stim; run `pip install stim`")

    def settle(self, protocol: Protocol, spare: Collection[str]) -> Settings:
        """Check the options that depend on the protocol. `spare` files must not be overwritten."""
        if self.trace:
            require_writable(self.trace, [protocol.file, *spare])
        if self.out:
            require_writable(self.out, [protocol.file, *spare, *filter(None, [self.trace])])
            require_row_format(self.out)
        return Settings(protocol, self.options.get("params"), self.options.get("noise"))

    def job(self, settings: Settings, code: Collection[Code | None]) -> dict[str, Any]:
        """What the nodes are told. `code` has None for each role that we cannot look into."""
        try:
            encode_item(settings.params)
        except Fault as fault:
            raise UsageError(f"the params are too large to send: {fault.message}") from None
        settings.review(code)
        backend = _automatic(settings, code) if self.backend == "auto" else self.backend
        return {
            "seed": str(self.seed),
            "first": self.shots.start,
            "stop": self.shots.stop,
            "window": self.window,
            "params": settings.params,
            "max_steps": self.max_steps,
            "timeout": self.timeout,
            "trace": bool(self.trace or self.on_event),
            "noise": [tuple(term) for term in settings.noise],
            "backend": backend,
            "max_qubits": self.max_qubits,
            "state": self.state,
        }


def _automatic(settings: Settings, code: Collection[Code | None]) -> str:
    """The register's back end for `auto`."""
    if None in code or not all(map(is_clifford, settings.noise)) or not stim_installed():
        return "vector"
    instructions = (parts for own in code if own for parts in own.instructions)
    if all(parts[2] in CLIFFORD for parts in instructions if parts[0] == "gate"):
        return "auto"
    # A tableau that is sure to be given up would only cost time.
    return "tentative" if all(map(is_clifford_gate, settings.known_gates())) else "vector"


def _whole(name: str, value: Any, least: int | None) -> int:
    try:
        number = int(operator.index(value))
    except TypeError:
        raise UsageError(f"{name} must be a whole number, not {value!r}") from None
    if number.bit_length() > 1024:
        raise UsageError(f"{name} has too many digits")
    if least is not None and not least <= number <= _LARGEST:
        bound = f"at least {least}" if number < least else f"at most {_LARGEST}"
        raise UsageError(f"{name} must be {bound}, not {number}")
    return number


def checked_timeout(seconds: Any) -> float:
    if not isinstance(seconds, int | float) or not seconds > 0:
        raise UsageError(f"timeout must be a number of seconds above 0, not {seconds!r}")
    return float(min(seconds, _LARGEST))
