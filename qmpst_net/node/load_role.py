"""In a worker: from a `Parcel` to the role's function."""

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
from qmpst_net.node.setup import LOADING_ROLE, Module, Parcel
from qmpst_net.node.tracebacks import explain, module_cure
from register_server.faults import Fault


class _Shipped(importlib.abc.MetaPathFinder, importlib.abc.SourceLoader):  # type: ignore[misc]
    """Imports modules that came with the parcel, and leaves no file of them behind."""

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


def unpack_role(role: str, parcel: Parcel) -> LoadedRole:
    """Raises `role-error` for what the user's code raises, `usage` for what is not there."""
    host = parcel.host or (os.uname().nodename if parcel.travels else "")
    os.environ[LOADING_ROLE] = role
    try:
        function = _load(role, parcel, host)
        with contextlib.suppress(Exception):  # no odd object of the user's may stop a run
            checks = RoleChecks(role, parcel, function)
            return LoadedRole(function, host, checks.at_start, checks.after_first_shot)
        return LoadedRole(function, host)
    finally:
        del os.environ[LOADING_ROLE]


def _load(role: str, parcel: Parcel, host: str) -> RoleFunction:
    sys.path[:0] = parcel.search_path
    modules = dict(parcel.sources)
    # An installed package may have data files or compiled parts, which the spare lacks.
    sys.meta_path.append(_Shipped({name: modules.pop(name) for name in parcel.spares}))
    sys.meta_path.insert(0, shipped := _Shipped(modules))
    texts = [(module.path, module.source.decode(errors="replace")) for _, module in parcel.sources]
    for path, text in (*texts, *parcel.texts):
        linecache.cache[path] = (len(text), None, [f"{line}\n" for line in text.split("\n")], path)
    if parcel.pickled and parcel.python != sys.version_info[:2]:
        raise Fault(
            "usage",
            f"{role} is a function from Python {'.'.join(map(str, parcel.python))}, and its host "
            f"runs {sys.version.split()[0]}; give the role as 'file.py:function' instead",
        )
    try:
        found = pickle.loads(parcel.pickled) if parcel.pickled else _import(parcel, shipped)
    except BaseException as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if missing and not parcel.file and f"{parcel.module}.".startswith(f"{missing}."):
            cure = module_cure(host) if host else ""
            raise Fault("usage", f"{role}: there is no module `{parcel.module}`{cure}") from None
        raise explain(role, error, host) from None
    for name in filter(None, parcel.function.split(".")):
        found = getattr(found, name, None)
    if not callable(found):
        where = parcel.file or parcel.module
        raise Fault("usage", f"{role}: {where} has no function `{parcel.function}`")
    function: RoleFunction = found
    return function


def _import(parcel: Parcel, shipped: _Shipped) -> Any:
    if not parcel.file or "." in parcel.module:
        return importlib.import_module(parcel.module)
    loader = (
        shipped
        if parcel.module in dict(parcel.sources)
        else importlib.machinery.SourceFileLoader(parcel.module, parcel.file)
    )
    spec = importlib.util.spec_from_loader(parcel.module, loader)
    assert spec is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(parcel.module, module)  # a file called json.py must not replace json
    loader.exec_module(module)
    return module
