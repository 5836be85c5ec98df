"""Telling a user's own Python files from those of Python, of installed packages, and ours."""

import contextlib
import functools
import os
import sys
import sysconfig
from pathlib import PurePath
from types import ModuleType

_INSTALLED = {"site-packages", "dist-packages", "lib-dynload"}
_ROOT = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))

OUR_PACKAGES = ("qmpst_net", "register_server")  # every worker has its own


@functools.lru_cache(maxsize=4096)
def is_users_file(file: str) -> bool:
    """A notebook's cell counts as the user's file."""
    if file.startswith("<"):
        return not file.startswith("<frozen")
    return not any(
        path.startswith(_other_folders()) or _INSTALLED.intersection(PurePath(path).parts)
        for path in _spellings(file)
    )


def is_users_module(module: object) -> bool:
    if type(module) is not ModuleType:  # a lazy module would load if it were looked into
        return False
    # A folder with no __init__.py has only a path, and a notebook's module has neither.
    file = vars(module).get("__file__") or next(iter(vars(module).get("__path__", ())), None)
    return is_users_file(file) if isinstance(file, str) else module.__name__ == "__main__"


@functools.cache
def _other_folders() -> tuple[str, ...]:
    standard = [sysconfig.get_path("stdlib"), os.path.dirname(os.__file__)]
    ours = [os.path.join(_ROOT, package) for package in OUR_PACKAGES]
    return tuple(path + os.sep for folder in standard + ours for path in _spellings(folder))


def _spellings(path: str) -> set[str]:
    """Homebrew reaches its Python through a symbolic link, and Nix each single package."""
    return {os.path.abspath(path), os.path.realpath(path)}


def loaded_module(name: str, file: str) -> ModuleType | None:
    """The user's module from that file, if this process has imported or is running it."""
    for module in map(sys.modules.get, (name, PurePath(file).stem, "__main__")):
        with contextlib.suppress(OSError):
            if is_users_module(module) and os.path.samefile(
                file, vars(module).get("__file__") or ""
            ):
                return module
    return None
