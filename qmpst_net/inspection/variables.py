"""Finding variables that a role reads, and that have another value in the caller than in the role.

A role imports its modules afresh, and is copied only once for all the runs of a `Cluster`.
"""

import sys
from collections.abc import Collection, Iterator, Mapping
from types import ModuleType
from typing import Any

from qmpst_net.inspection.digests import digest
from qmpst_net.inspection.reach import Reach, Scope, is_special, label

Variables = dict[tuple[str, str], str]
"""Digests, by module and name. A class's attribute has a name such as `Settings.flip`."""

ITSELF = ("", "")  # the role's own function, with its bound arguments and its instance


def variables_read(reach: Reach) -> Variables:
    found: Variables = {}
    for scope in reach.scopes.values():
        for name in _names(scope):
            if _is_variable(scope.values, name):
                found.setdefault((scope.module, scope.prefix + name), digest(scope.values[name]))
    return found


def variables_named(modules: Mapping[str, ModuleType], names: Collection[str]) -> Variables:
    """Of modules and their classes, for a role of which only the text is at hand."""
    found: Variables = {}

    def add(module: str, prefix: str, values: Mapping[str, Any]) -> None:
        for name, value in list(values.items()):
            if name in names and _is_variable(values, name):
                found[module, prefix + name] = digest(value)
                if issubclass(type(value), type) and value.__qualname__ == prefix + name:
                    add(module, f"{prefix}{name}.", vars(value))

    for module, loaded in modules.items():
        add(module, "", vars(loaded))
    return found


def differing(
    reach: Reach, callers: Variables, read_on_import: Collection[str]
) -> Iterator[tuple[str, str]]:
    """In a worker: each variable that the import did not give the caller's value, and its file."""
    imported = (scope for scope in reach.scopes.values() if scope.imported)
    read = {(scope.module, scope.prefix + name) for scope in imported for name in scope.read}
    for (module, path), theirs in callers.items():
        *owners, name = path.split(".")
        if module in sys.modules and ((module, path) in read or name in read_on_import):
            owner: object = sys.modules[module]
            for part in owners:
                owner = getattr(owner, part, None)
            values = getattr(owner, "__dict__", {})
            if name not in values or digest(values[name]) != theirs:
                yield label(module, path), getattr(sys.modules[module], "__file__", None) or ""


def _names(scope: Scope) -> list[str]:
    return sorted(name for name in scope.read if not is_special(name))


def _is_variable(values: Mapping[str, Any], name: str) -> bool:
    """A package gains an attribute for each of its modules that a process happens to import."""
    return name in values and not is_special(name) and type(values[name]) is not ModuleType
