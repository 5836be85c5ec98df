"""In a worker: the probable mistakes that show once a Python role is loaded."""

import contextlib
import importlib
import sys

from qmpst_net.inspection.generators import generators_in, global_generators
from qmpst_net.inspection.reach import Reach
from qmpst_net.inspection.variables import differing
from qmpst_net.net.messages import Generators, Report, RoleWarning
from qmpst_net.node.role_function import RoleFunction, definition
from qmpst_net.node.setup import PackedRole

_DRAW = "draw from `s.random`, or from `numpy.random.default_rng(s.random.getrandbits(64))`"
_PASS = (
    "a role's process imports your modules afresh; if the value matters, pass it as a `param` "
    "or with functools.partial, or set it inside the role"
)


class RoleChecks:
    """What is amiss with one loaded role. Each of its methods gives reports for the launcher."""

    def __init__(self, role: str, packed: PackedRole, function: RoleFunction) -> None:
        self._function = function
        self._callers = dict(packed.variables)
        self._copied: set[str] = set()
        self._found: list[Report] = []
        reach = Reach(function, self._module)
        self._imports_late = bool(reach.imports)
        states = {}
        for name, state in generators_in(reach):
            if state in packed.generators:
                self._copied.add(name)
                message = (
                    f"{role} has a copy of the random generator {name}, so it draws the same "
                    "numbers as every other copy, whatever the seed"
                )
                file, line = definition(function) or ("", 0)
                self._found.append(
                    RoleWarning("copied-generator", message, _DRAW, file or "", line)
                )
            else:
                states[name] = state
        self._found.append(Generators(states))
        for name, file in differing(reach, self._callers, packed.read_on_import):
            message = f"{role} sees `{name}` as it is on import, and the caller has another value"
            self._found.append(RoleWarning("stale-variable", message, _PASS, file))

    def at_start(self) -> list[Report]:
        return self._found

    def after_first_shot(self) -> list[Report]:
        """The role may have seeded a generator itself by now, or imported a module that does."""
        found = []
        with contextlib.suppress(Exception):  # no odd object of the user's may stop a run
            late = self._imports_late
            found = generators_in(Reach(self._function)) if late else global_generators()
        return [Generators({name: state for name, state in found if name not in self._copied})]

    def _module(self, name: str) -> object:
        """One that the role imports later is imported now, if there is a value to compare."""
        if any(module == name for module, _ in self._callers):
            with contextlib.suppress(Exception, SystemExit):  # the role will meet it itself
                return importlib.import_module(name)
        return sys.modules.get(name)
