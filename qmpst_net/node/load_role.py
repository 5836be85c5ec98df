"""In a worker: from a `PackedRole` to the role's function."""

import contextlib
import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import linecache
import os
import pickle
import sys
from typing import Any

from qmpst_net.node.role_checks import RoleChecks
from qmpst_net.node.role_function import LoadedRole, RoleFunction
from qmpst_net.node.setup import LOADING_ROLE, Module, PackedRole
from qmpst_net.node.tracebacks import explain, module_cure
from register_server.faults import Fault


class _Shipped(importlib.abc.MetaPathFinder, importlib.abc.SourceLoader):  # type: ignore[misc]
    """Imports modules that came with the role, and leaves no file of them behind."""

    def __init__(self, modules: dict[str, Module]) -> None:
        self._modules = modules
        self._sources = {module.path: module.source for module in modules.values()}

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        if name not in self._modules:
            return None
        return importlib.util.spec_from_loader(name, self, is_package=self.is_package(name))

    def is_package(self, fullname: str) -> bool:
        return self._modules[fullname].is_package

    def get_filename(self, fullname: str) -> str:
        return self._modules[fullname].path

    def get_data(self, path: str) -> bytes:
        if path in self._sources:
            return self._sources[path]
        with open(path, "rb") as data:
            return data.read()


def unpack_role(role: str, packed: PackedRole) -> LoadedRole:
    """Raises `role-error` for what the user's code raises, `usage` for what is not there."""
    host = packed.host or (os.uname().nodename if packed.travels else "")
    os.environ[LOADING_ROLE] = role
    try:
        function = _load(role, packed, host)
        with contextlib.suppress(Exception):  # no odd object of the user's may stop a run
            checks = RoleChecks(role, packed, function)
            return LoadedRole(function, host, checks.at_start, checks.after_first_shot)
        return LoadedRole(function, host)
    finally:
        del os.environ[LOADING_ROLE]


def _load(role: str, packed: PackedRole, host: str) -> RoleFunction:
    sys.path[:0] = packed.search_path
    modules = dict(packed.sources)
    # An installed package may have data files or compiled parts, which the spare lacks.
    sys.meta_path.append(_Shipped({name: modules.pop(name) for name in packed.spares}))
    sys.meta_path.insert(0, shipped := _Shipped(modules))
    texts = [(module.path, module.source.decode(errors="replace")) for _, module in packed.sources]
    for path, text in (*texts, *packed.texts):
        linecache.cache[path] = (len(text), None, [f"{line}\n" for line in text.split("\n")], path)
    if packed.pickled and packed.python != sys.version_info[:2]:
        raise Fault(
            "usage",
            f"{role} is a function from Python {'.'.join(map(str, packed.python))}, and its host "
            f"runs {sys.version.split()[0]}; give the role as 'file.py:function' instead",
        )
    try:
        found = pickle.loads(packed.pickled) if packed.pickled else _import(packed, shipped)
    except BaseException as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if missing and not packed.file and f"{packed.module}.".startswith(f"{missing}."):
            cure = module_cure(host) if host else ""
            raise Fault("usage", f"{role}: there is no module `{packed.module}`{cure}") from None
        raise explain(role, error, host) from None
    for name in filter(None, packed.function.split(".")):
        found = getattr(found, name, None)
    if not callable(found):
        where = packed.file or packed.module
        raise Fault("usage", f"{role}: {where} has no function `{packed.function}`")
    function: RoleFunction = found
    return function


def _import(packed: PackedRole, shipped: _Shipped) -> Any:
    if not packed.file or "." in packed.module:
        return importlib.import_module(packed.module)
    loader = (
        shipped
        if packed.module in dict(packed.sources)
        else importlib.machinery.SourceFileLoader(packed.module, packed.file)
    )
    spec = importlib.util.spec_from_loader(packed.module, loader)
    assert spec is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(packed.module, module)  # a file called json.py must not replace json
    loader.exec_module(module)
    return module
