"""What a role's code can reach: the user's variables that it may read, and the objects in them.

It goes by the names in the code, and runs none of it.
"""

import contextlib
import dis
import functools
import gc
import importlib.util
import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from types import CodeType, FrameType, FunctionType, ModuleType
from typing import Any, NamedTuple

from qmpst_net.inspection.user_files import is_users_file, is_users_module

_MOST_OBJECTS = 20_000  # so that a role with a large data set still starts quickly
_ANY_NAME = {"getattr", "vars", "__dict__"}


class Scope(NamedTuple):
    """The variables of a module, a class or a closure."""

    module: str
    prefix: str  # empty for a module, and as in `Settings.` for a class
    values: Mapping[str, Any]
    imported: bool  # as against copied along with a function
    read: set[str]


class Reach:
    def __init__(
        self, root: object, find_module: Callable[[str], object] = sys.modules.get
    ) -> None:
        """`find_module` gives the module, or None, for an `import` inside a function."""
        self.scopes: dict[int, Scope] = {}
        self.objects: dict[int, tuple[str, object]] = {}  # each with the variable that leads to it
        self.imports: set[str] = set()  # those inside functions
        self._find_module = find_module
        self._attributes: set[str] = set()
        self._held: list[Scope] = []  # the modules and classes that the code has as objects
        self._queue: deque[tuple[str, object]] = deque([("", root)])
        while self._queue:
            while self._queue:
                self._visit(*self._queue.popleft())
            for scope in self._held:
                self._read_attributes(scope)

    def _visit(self, via: str, value: Any) -> None:
        if id(value) in self.objects:
            return
        self.objects[id(value)] = (via, value)
        kind = type(value)
        if issubclass(kind, ModuleType):
            if is_users_module(value):
                self._held.append(self._module_scope(vars(value)))
        elif issubclass(kind, type):
            if is_users_class(value):
                self._visit_class(via, value)
        elif kind is FunctionType:
            self._visit_function(via, value)
        elif kind is not FrameType and (room := _MOST_OBJECTS - len(self.objects)) > 0:
            parts = list(filter(gc.is_tracked, gc.get_referents(value)))
            self._queue.extend((via, part) for part in parts[: max(room - len(self._queue), 10)])

    def _visit_class(self, via: str, kind: type) -> None:
        found: object = sys.modules.get(kind.__module__)
        for name in kind.__qualname__.split("."):
            found = getattr(found, name, None)
        scope = Scope(kind.__module__, f"{kind.__qualname__}.", vars(kind), found is kind, set())
        self.scopes[id(kind)] = scope
        self._held.append(scope)
        # Python calls these without their names being in the code.
        self._read(scope, {name for name in vars(kind) if is_special(name)})
        self._queue.extend((via, base) for base in kind.__bases__)

    def _visit_function(self, via: str, function: FunctionType) -> None:
        cells = closure_of(function)
        held = [function.__defaults__, function.__kwdefaults__, vars(function)]
        self._queue.extend((via, each) for each in held)
        if not is_users_file(function.__code__.co_filename):
            self._queue.append((via, cells))  # a decorator keeps the user's function there
            return
        scope = Scope(str(function.__module__), f"{function.__name__}.", cells, False, set())
        self.scopes[id(function)] = scope
        self._read(scope, set(cells))
        module = self._module_scope(function.__globals__)
        for code in _with_inner(function.__code__):
            self._attributes.update(code.co_names, (c for c in code.co_consts if type(c) is str))
            steps = _instructions(code)
            for index, step in enumerate(steps):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    self._read(module, {step.argval})
                elif step.opname == "IMPORT_NAME":
                    level, names = (before.argval for before in steps[index - 2 : index])
                    self._import("." * level + step.argval, names or (), module)

    def _import(self, written: str, names: tuple[str, ...], scope: Scope) -> None:
        with contextlib.suppress(ImportError):  # the role will meet it itself
            base = importlib.util.resolve_name(written, scope.values.get("__package__"))
            for name in (base.partition(".")[0], base, *(f"{base}.{each}" for each in names)):
                self.imports.add(name)
                self._queue.append((name, self._find_module(name)))

    def _module_scope(self, values: dict[str, Any]) -> Scope:
        name = values.get("__name__", "")
        imported = getattr(sys.modules.get(name), "__dict__", None) is values
        return self.scopes.setdefault(id(values), Scope(name, "", values, imported, set()))

    def _read_attributes(self, scope: Scope) -> None:
        every = scope.values if self._attributes & _ANY_NAME else ()
        self._read(scope, {name for name in (*self._attributes, *every) if not is_special(name)})

    def _read(self, scope: Scope, names: set[str]) -> None:
        for name in sorted(names - scope.read):
            scope.read.add(name)
            if name in scope.values:
                self._queue.append((label(scope.module, scope.prefix + name), scope.values[name]))


def label(module: str, name: str) -> str:
    return f"{module}.{name}".removeprefix("__main__.")


def is_users_class(kind: type) -> bool:
    """One that was copied may come from a module that this process does not have."""
    module = sys.modules.get(kind.__module__)
    return module is None or kind.__module__ == "__main__" or is_users_module(module)


def is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def closure_of(function: FunctionType) -> dict[str, Any]:
    cells = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # it is not set yet
            cells[name] = cell.cell_contents
    return cells


@functools.lru_cache(maxsize=256)  # a Cluster looks again before each run
def _instructions(code: CodeType) -> list[dis.Instruction]:
    return [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)
