"""In the launcher: from a user's Python role to a `Parcel` for its worker."""

import ast
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from qmpst_net.cluster.briefing import OUR_PACKAGES, Module, Parcel
from qmpst_net.errors import UsageError


def pack_role(role: str, given: Callable[..., object] | str | Parcel, travels: bool) -> Parcel:
    """A role that `travels` to another machine takes the user's own modules along."""
    if isinstance(given, Parcel):
        return given
    here = () if travels else tuple(map(os.path.abspath, sys.path))
    if callable(given):
        from qmpst_net.cluster.pickling import pickle_role

        return pickle_role(role, given, travels)._replace(search_path=here)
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
        if name in found or not name or name.split(".")[0] in OUR_PACKAGES:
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
