"""Prints the exported names, with their arguments and attributes. Any release can run it."""

import dataclasses
import inspect
import json
import typing

import qmpst_net as qn
from qmpst_net import gates

# Only qmpst-net makes these, from parts that are not exported.
NOT_CONSTRUCTED = (qn.Protocol, qn.Qubit, qn.Session)
SPECIAL = ("__enter__", "__exit__", "__getitem__", "__array__", "_repr_html_")


def arguments(function):
    """A later release may add to each object here, but to no list."""
    found, required = {}, []
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, each in enumerate(parameters):
        if each.kind is each.VAR_KEYWORD:
            found |= _keywords(function, each)
        elif each.kind is each.VAR_POSITIONAL:
            found["*"] = {"position": position}
        else:
            about = found[each.name] = {}
            if each.kind is not each.KEYWORD_ONLY:
                about["position"] = position
            if each.kind is not each.POSITIONAL_ONLY:
                about["by name"] = True
            if each.default is each.empty:
                required.append(each.name)
            elif isinstance(each.default, int | float | str | None):
                about["default"] = each.default
    return {"arguments": found, "required": required}


def _keywords(function, parameter):
    hint = parameter.annotation
    if isinstance(hint, str):
        hint = eval(hint, inspect.unwrap(function).__globals__)
    if typing.get_origin(hint) is not typing.Unpack:
        return {"**": {}}
    (options,) = typing.get_args(hint)
    return {name: {"by name": True} for name in options.__annotations__}


def members(kind, examples):
    inherited = {name for base in (tuple, Exception) for name in dir(base)}
    names = {*dir(kind), *(name for each in examples if type(each) is kind for name in dir(each))}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    found = {}
    for name in sorted(names - inherited):
        if name in SPECIAL:
            found[name] = {}
        elif not name.startswith("_"):
            member = getattr(kind, name, None)
            found[name] = arguments(member) if inspect.isfunction(member) else {}
    return found


def described(value, examples):
    if inspect.isfunction(value):
        return arguments(value)
    if not inspect.isclass(value):
        return {}
    bases = [qn.Error, qn.CheckError, Exception, ValueError, tuple]
    about = {
        "is a": {base.__name__: True for base in bases if issubclass(value, base)},
        "members": members(value, examples),
    }
    if value not in NOT_CONSTRUCTED and not issubclass(value, Exception):
        about |= arguments(value)
    return about


def errors():
    """Their attributes show only on an instance."""
    for call in (qn.load, lambda file: qn.run(file, unchecked=True)):
        try:
            call("clone.qmpst")
        except qn.Error as error:
            yield error


if __name__ == "__main__":
    examples = list(errors())
    exported = {
        module.__name__: {n: described(getattr(module, n), examples) for n in module.__all__}
        for module in (qn, gates)
    }
    print(json.dumps(exported))
