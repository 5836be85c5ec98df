"""Finding the user's modules that a role imports, from their text."""

import ast
import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from qmpst_net.errors import UsageError
from qmpst_net.inspection.user_files import OUR_PACKAGES
from qmpst_net.node.setup import Module


def read_module(file: Path) -> Module:
    try:
        return Module(str(file), file.read_bytes(), is_package=file.name == "__init__.py")
    except OSError as error:
        raise UsageError(f"cannot read {file}: {error.strerror}") from None


def find_modules(
    wanted: Iterable[str], folders: Sequence[Path], packages: Mapping[str, Path]
) -> dict[str, Module]:
    """Those wanted, and all that they import, from `packages` by name or else from `folders`."""
    found: dict[str, Module] = {}
    bare: dict[str, Path] = {}  # folders with no __init__.py
    left, seen = list(wanted), {""}
    while left:
        name = left.pop()
        top, *rest = name.split(".")
        if name in seen or top in OUR_PACKAGES:
            continue
        seen.add(name)
        left.append(parent := name.rpartition(".")[0])
        tops = [packages[top]] if top in packages else [folder / top for folder in folders]
        bases = [each.joinpath(*rest) for each in tops]
        files = (file for base in bases for file in (base / "__init__.py", Path(f"{base}.py")))
        if file := next(filter(Path.is_file, files), None):
            module = found[name] = read_module(file)
            left += imports(module, name if module.is_package else parent)
        elif folder := next(filter(Path.is_dir, bases), None):
            bare[name] = folder
    for name, folder in bare.items():
        if any(other.startswith(f"{name}.") for other in found):
            found[name] = Module(str(folder / "__init__.py"), b"", is_package=True)
    return found


def imports(module: Module, package: str) -> Iterator[str]:
    for node in _nodes(module):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else ""
            base = ".".join(filter(None, [above, node.module]))
            yield from (f"{base}.{alias.name}".lstrip(".") for alias in node.names)


def relative_depth(module: Module) -> int:
    """The most dots that one of its imports starts with."""
    return max((n.level for n in _nodes(module) if isinstance(n, ast.ImportFrom)), default=0)


def names_used(module: Module, in_functions: bool = True) -> Iterator[str]:
    left = _nodes(module)[:1]
    while left:
        node = left.pop()
        if isinstance(node, ast.FunctionDef) and not in_functions:
            left += [node.args, *node.decorator_list]
        else:
            left += ast.iter_child_nodes(node)
        match node:
            case (
                ast.Name(id=name, ctx=ast.Load())
                | ast.Attribute(attr=name)
                | ast.alias(name=name)
                | ast.Constant(value=str(name))
            ):
                yield name


@functools.lru_cache(maxsize=16)
def _nodes(module: Module) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(module.source)))
    except (SyntaxError, ValueError):
        return []  # the worker reports it, with its place
