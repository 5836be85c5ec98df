"""In the launcher: from a user's Python role to a `PackedRole` for its worker."""

import contextlib
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from qmpst_net.cluster.packing.sources import (
    find_modules,
    imports,
    names_used,
    read_module,
    relative_depth,
)
from qmpst_net.errors import UsageError
from qmpst_net.inspection.digests import digest
from qmpst_net.inspection.reach import Reach, label
from qmpst_net.inspection.user_files import is_users_file, loaded_module
from qmpst_net.inspection.variables import ITSELF, Variables, variables_named, variables_read
from qmpst_net.node.setup import Module, PackedRole


class Snapshot(NamedTuple):
    """A role as it was when it was packed."""

    packed: PackedRole
    look: Callable[[], Variables]  # at what the role reads, as the caller has it now

    def changed(self) -> list[str]:
        """What the role reads, and the caller has changed since it was packed."""
        now = self.look()
        keys = [key for key, value in self.packed.variables if now.get(key, value) != value]
        named = [f"`{label(*key)}`" for key in keys if key != ITSELF]
        return named or ["a value that is bound to the function"] * len(keys)


def pack_role(role: str, given: Callable[..., object] | str, travels: bool) -> Snapshot:
    """A role that `travels` to another machine takes the user's own modules along."""
    if callable(given):
        packed, look = _pack_function(role, given, travels)
    else:
        packed, look = pack_name(role, given, travels)

    def look_safely() -> Variables:
        with contextlib.suppress(Exception):  # no odd object of the user's may stop a run
            return look()
        return {}

    packed = packed._replace(travels=travels, variables=tuple(look_safely().items()))
    return Snapshot(packed, look_safely)


def _pack_function(role: str, function: Callable[..., object], travels: bool) -> Snapshot:
    from qmpst_net.cluster.packing.pickling import pickle_role

    def look() -> Variables:
        return variables_read(Reach(function)) | {ITSELF: digest(function)}

    packed = pickle_role(role, function, travels)
    if not travels:
        return Snapshot(packed._replace(search_path=_search_path()), look)
    # For an import inside a function, and for a module that could not be pickled.
    wanted: set[str] = set()
    with contextlib.suppress(Exception):
        reach = Reach(function)
        wanted = reach.imports | {scope.module for scope in reach.scopes.values()}
    sources = _readable_modules(sorted(wanted - {"__main__"}), [], {})
    return Snapshot(packed._replace(sources=tuple(sources.items()), spares=tuple(sources)), look)


def pack_name(role: str, given: object, travels: bool) -> Snapshot:
    place, _, function = given.rpartition(":") if isinstance(given, str) else ("", "", "")
    if not place or not all(name.isidentifier() for name in function.split(".")):
        raise UsageError(
            f"{role}: a Python role is a function, 'file.py:function' or "
            f"'package.module:function', not {given!r}"
        )
    if place.endswith(".py") or os.sep in place:
        file = Path(os.path.abspath(os.path.expanduser(place)))
        main = read_module(file)
        module, packages = _module_name(file, main)
        packed = PackedRole(file=str(file), module=module, function=function)
        folder, own = file.parent, {module: main._replace(is_package=False)}
        package = module.rpartition(".")[0]
        wanted = [package, *imports(main, package)]
    else:
        packed = PackedRole(module=place, function=function)
        folder, own, packages, wanted = Path.cwd(), {}, {}, [place]
    if travels:
        sources = find_modules(wanted, [folder], packages) | own
        packed = packed._replace(sources=tuple(sources.items()))
    else:
        sources = _readable_modules(wanted, [folder], packages) | own
        # No search path need lead to the file's package, so that goes as it would to a host.
        members = tuple(each for each in sources.items() if each[0].split(".")[0] in packages)
        packed = packed._replace(sources=members, search_path=(str(folder), *_search_path()))
    if "." not in packed.module:
        spares = (name for name, _ in packed.sources if name.split(".")[0] in packages)
        packed = packed._replace(spares=tuple(spares))
    if not (packed.module in sources and loaded_module(packed.module, sources[packed.module].path)):
        # The caller has no `FLIP` to compare with what `from config import FLIP` gives the role.
        unloaded = (
            module for name, module in sources.items() if not loaded_module(name, module.path)
        )
        early = {name for module in unloaded for name in names_used(module, in_functions=False)}
        packed = packed._replace(read_on_import=tuple(early))
    return Snapshot(packed, _looker(packed, sources))


def _module_name(file: Path, main: Module) -> tuple[str, dict[str, Path]]:
    """A file's name as a module, and the package around it if its imports need that."""
    depth = declared = relative_depth(main)
    stem = file.stem.replace(".", "_")
    while depth < len(file.parents) - 1 and (file.parents[depth] / "__init__.py").is_file():
        depth += 1
    if not 0 < depth < len(file.parents):
        return stem, {}
    top = file.parents[depth - 1]
    name = top.name.replace(".", "_")
    if declared:
        return ".".join([name, *file.parent.relative_to(top).parts, stem]), {name: top}
    # As for a script, a neighbour of that name comes first.
    shadowed = (
        name == stem or (file.parent / f"{name}.py").exists() or (file.parent / name).is_dir()
    )
    return stem, {} if shadowed or name in sys.stdlib_module_names else {name: top}


def _looker(packed: PackedRole, sources: Mapping[str, Module]) -> Callable[[], Variables]:
    """The caller may have imported some of a named role's files too, and changed them."""
    names = {name for module in sources.values() for name in names_used(module)}

    def look() -> Variables:
        loaded = {
            name: each for name in sources if (each := loaded_module(name, sources[name].path))
        }
        if packed.module not in loaded:
            return variables_named(loaded, names)
        function: Any = loaded[packed.module]
        for name in packed.function.split("."):
            function = getattr(function, name, None)
        theirs = {module.__name__: name for name, module in loaded.items()}
        read = variables_read(Reach(function)).items()
        return {(theirs.get(module, module), name): value for (module, name), value in read}

    return look


def _readable_modules(
    wanted: list[str], first: list[Path], packages: Mapping[str, Path]
) -> dict[str, Module]:
    """From anywhere that the user keeps modules. The role may well run without them."""
    folders = [Path(each) for each in _search_path() if is_users_file(os.path.join(each, "_"))]
    try:
        return find_modules(wanted, first + folders, packages)
    except (UsageError, OSError):
        return {}


def _search_path() -> tuple[str, ...]:
    return tuple(map(os.path.abspath, sys.path))
