"""A Python role that is given as a function: a closure, or from `__main__` or a notebook."""

import functools
import io
import linecache
import marshal
import sys
import threading
from collections.abc import Callable
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from qmpst_net.errors import UsageError
from qmpst_net.inspection.generators import by_reference, state_of
from qmpst_net.inspection.user_files import is_users_module
from qmpst_net.node.setup import PackedRole

_pickling = threading.Lock()  # what cloudpickle takes by value is a setting of the process


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """It keeps the file names that cloudpickle would erase, and their text, for reports.

    cloudpickle would also copy the generator behind `from random import randint`, with its state.
    """

    def __init__(self) -> None:
        self._buffer = io.BytesIO()
        self._files: dict[str, None] = {}
        self._generators: list[str] = []
        super().__init__(self._buffer)

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, CodeType):
            self._files[value.co_filename] = None
            return marshal.loads, (marshal.dumps(value),)
        if reference := by_reference(value):
            return reference
        if state := state_of(value):
            self._generators.append(state)
        return super().reducer_override(value)

    def packed(self, function: Callable[..., object]) -> PackedRole:
        self.dump(function)
        texts = tuple((file, "".join(linecache.getlines(file))) for file in self._files)
        return PackedRole(
            pickled=self._buffer.getvalue(),
            texts=texts,
            python=sys.version_info[:2],
            generators=tuple(self._generators),
        )


def pickle_role(role: str, function: Callable[..., object], travels: bool) -> PackedRole:
    """By value where that works, so that the worker need not find or run the user's module."""
    inner: Any = function
    while isinstance(inner, functools.partial):
        inner = inner.func
    users = [module for module in list(sys.modules.values()) if _can_go_by_value(module)]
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
                return _Pickler().packed(function)
            except Exception as error:
                reason = error
            finally:
                for module in added.values():
                    cloudpickle.unregister_pickle_by_value(module)
    raise UsageError(f"{role}'s function cannot be sent to its own process: {reason}")


def _can_go_by_value(module: ModuleType) -> bool:
    if type(module) is not ModuleType or sys.modules.get(module.__name__) is not module:
        return False
    return isinstance(vars(module).get("__file__"), str) and is_users_module(module)
