"""What it means for a later release to give the same."""

import math


def anonymous(value):
    """Where a value depends on the machine or the moment, only its type is left."""
    if isinstance(value, list):
        return list(map(anonymous, value))
    if not isinstance(value, dict):
        return value
    varying = ("seconds", "host", "pid", "version")
    return {k: _types(v) if k in varying else anonymous(v) for k, v in value.items()}


def _types(value):
    if isinstance(value, dict):
        return {key: _types(each) for key, each in value.items()}
    return "<text>" if isinstance(value, str) else "<number>" if value is not None else None


# The keys of these are the user's names, so one more is a different result.
_CLOSED = ("outputs", "kept", "params")


def differences(old, new, at=()):
    """There may be new keys and new warnings, and a real may be rounded otherwise."""
    place = "/".join(map(str, at))
    if at[-1:] == ("diagnostics",) and isinstance(old, list):
        known = {each["code"] for each in old}
        new = [each for each in new if each["code"] in known or each["severity"] != "warning"]
    if isinstance(old, dict) and isinstance(new, dict):
        found = [f"{place}/{key} is gone" for key in old if key not in new]
        if at and at[-1] in _CLOSED:
            found += [f"{place}/{key} is new" for key in new if key not in old]
        shared = [key for key in old if key in new]
        return found + [d for key in shared for d in differences(old[key], new[key], (*at, key))]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [d for i, each in enumerate(old) for d in differences(each, new[i], (*at, i))]
    if isinstance(old, float) and isinstance(new, float):
        same = math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-12)
    else:
        same = type(old) is type(new) and old == new
    return [] if same else [f"{place} was {old!r}, and is {new!r}"]
