"""In the launcher: from a user's Python role to a `Parcel` for its worker."""

import ast
import functools
import os
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from qmpst_net.cluster.briefing import Module, Parcel
from qmpst_net.errors import UsageError

_OURS = ("qmpst_net", "register_server")
_pickling = threading.Lock()  # what cloudpickle takes by value is a setting of the process


def pack_role(role: str, given: Callable[..., object] | str | Parcel, travels: bool) -> Parcel:
    """A role that `travels` to another machine takes the user's own modules along."""
    if isinstance(given, Parcel):
        return given
    here = () if travels else tuple(map(os.path.abspath, sys.path))
    if callable(given):
        pickled = _pickle(role, given, travels)
        return Parcel(pickled=pickled, search_path=here, python=sys.version_info[:2])
    place, _, function = given.rpartition(":") if isinstance(given, str) else ("", "", "")
    if not place or not all(name.isidentifier() for name in function.split(".")):
        raise UsageError(
            f"{role}: a Python role is a function, 'file.py:function' or "
            f"'package.module:function', not {given!r}"
        )
    if place.endswith(".py") or os.sep in place:
        file = Path(os.path.abspath(os.path.expanduser(place)))
        main = Module(str(file), _read(file), is_package=False)
        folder, module, wanted = file.parent, file.stem.replace(".", "_"), list(_imports(main, ""))
        parcel = Parcel(file=str(file), module=module, function=function)
        sources = {module: main}
    else:
        folder, wanted, sources = Path.cwd(), [place], {}
        parcel = Parcel(module=place, function=function)
    if travels:
        return parcel._replace(sources=tuple((_neighbours(folder, wanted) | sources).items()))
    return parcel._replace(search_path=(str(folder), *here))


def _read(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except OSError as error:
        raise UsageError(f"cannot read {file}: {error.strerror}") from None


def _neighbours(folder: Path, wanted: list[str]) -> dict[str, Module]:
    """The modules in a folder that those wanted are, or import."""
    found: dict[str, Module] = {}
    while wanted:
        name = wanted.pop()
        if name in found or not name or name.split(".")[0] in _OURS:
            continue
        base = folder.joinpath(*name.split("."))
        for file in (base / "__init__.py", base.with_name(f"{base.name}.py")):
            if file.is_file():
                module = found[name] = Module(str(file), _read(file), file.name == "__init__.py")
                wanted += _imports(module, name if module.is_package else name.rpartition(".")[0])
                break
        wanted.append(name.rpartition(".")[0])
    for name in list(found):  # folders with no __init__.py
        while name := name.rpartition(".")[0]:
            found.setdefault(name, Module(str(folder / name / "__init__.py"), b"", True))
    return found


def _imports(module: Module, package: str) -> Iterator[str]:
    try:
        nodes = list(ast.walk(ast.parse(module.source)))
    except (SyntaxError, ValueError):
        return  # the worker reports it, with its place
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else ""
            base = ".".join(filter(None, [above, node.module]))
            yield from (f"{base}.{alias.name}".lstrip(".") for alias in node.names)


def _pickle(role: str, function: Callable[..., object], travels: bool) -> bytes:
    """By value where that works, so that the worker need not find or run the user's module."""
    import cloudpickle

    inner: Any = function
    while isinstance(inner, functools.partial):
        inner = inner.func
    users = [module for module in list(sys.modules.values()) if _is_users(module)]
    own = [module for module in users if module.__name__ == getattr(inner, "__module__", None)]
    reason: Exception | None = None
    with _pickling:
        already = cloudpickle.list_registry_pickle_by_value()
        for modules in [users] * travels + [own, []]:
            added = {
                module.__name__: module for module in modules if module.__name__ not in already
            }
            try:
                for module in added.values():
                    cloudpickle.register_pickle_by_value(module)
                return bytes(cloudpickle.dumps(function))
            except Exception as error:
                reason = error
            finally:
                for module in added.values():
                    cloudpickle.unregister_pickle_by_value(module)
    raise UsageError(f"{role}'s function cannot be sent to its own process: {reason}")


def _is_users(module: object) -> bool:
    if type(module) is not ModuleType or sys.modules.get(module.__name__) is not module:
        return False
    file = vars(module).get("__file__")
    if not isinstance(file, str) or module.__name__.split(".")[0] in _OURS:
        return False
    return "-packages" not in file and not file.startswith(_standard_library())


@functools.cache
def _standard_library() -> str:
    return sysconfig.get_path("stdlib")
