"""What a user gives as a role: where it is written, and the usual mistakes in its form."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from qmpst_net.net.messages import Report, RoleWarning
from qmpst_net.runtime.session import Message, Session
from register_server.steps import Place

RoleFunction = Callable[[Session], object]


class LoadedRole(NamedTuple):
    function: RoleFunction
    host: str = ""  # for reports; empty on the launcher's machine
    # What to tell the launcher in each run.
    at_start: Callable[[], list[Report]] = list
    after_first_shot: Callable[[], list[Report]] = list


def innermost(function: RoleFunction) -> Any:
    """The function, class or object under any decorators and partials."""
    inner = inspect.unwrap(function)
    return innermost(inner.func) if isinstance(inner, functools.partial) else inner


def definition(function: RoleFunction) -> Place | None:
    inner = innermost(function)
    for each in (inner, inner.__init__ if inspect.isclass(inner) else type(inner).__call__):
        if code := getattr(each, "__code__", None):
            return (code.co_filename, code.co_firstlineno)
    return None


def advice_on_form(function: RoleFunction, error: BaseException | None = None) -> str:
    """For a role that took no step, and either returned or raised `error`. It may be empty."""
    if inspect.isclass(inner := innermost(function)):
        if error and definition(function) and _takes_a_session(function):
            return ""  # its __init__ ran, and may well be meant to play the role
        name = inner.__name__
        return (
            f"; `{name}` is a class, so only its __init__ is called, with the Session: give a "
            f"function instead, such as `def play(s): {name}(…).run(s)`, or an instance that has "
            "__call__(self, s)"
        )
    if error and not _takes_a_session(function):
        return (
            "; a role is called with one argument, its Session: bind any others with "
            "functools.partial, and take a method from an instance"
        )
    return ""


def lost_result(role: str, function: RoleFunction, returned: object) -> RoleWarning | None:
    """A warning, if the role probably meant as a result the value that it has returned."""
    inner = innermost(function)
    if inspect.isclass(inner):
        return None
    if getattr(inner, "__name__", "") == "<lambda>" and _is_from_steps(returned):
        return None
    file, line = definition(function) or ("", 0)
    message = f"{role} returns a value, and nothing takes it"
    cure = "report a result with `s.output(name=value)`, and a qubit with `s.keep(name=q)`"
    return RoleWarning("returned-value", message, cure, file or "", line)


def _is_from_steps(value: object) -> bool:
    """`lambda s: (s.recv("A"), s.send("B"))` cannot help returning something."""
    if isinstance(value, list | tuple) and not isinstance(value, Message):
        return all(map(_is_from_steps, value))
    return value is None or isinstance(value, Message)


def _takes_a_session(function: RoleFunction) -> bool:
    try:
        inspect.signature(function, follow_wrapped=False).bind(None)
    except TypeError:
        return False
    except ValueError:  # it is written in C
        pass
    return True
