"""Random generators in Python roles. Two that start alike make the roles' "coins" agree."""

import copy
import importlib
import random
import sys
from typing import Any, NamedTuple

from qmpst_net.inspection.digests import digest
from qmpst_net.inspection.reach import Reach


class Generator(NamedTuple):
    description: str
    state: str  # a digest


def global_generator(module: str) -> Any:
    """The one behind the functions of `random` or `numpy.random`."""
    return importlib.import_module(module).random.__self__


def global_bit_generator() -> Any:
    return global_generator("numpy.random")._bit_generator


def by_reference(value: object) -> tuple[Any, ...] | None:
    """For a pickler: how a process finds its own counterpart of a generator that all have."""
    if type(value) is random.SystemRandom:
        return random.SystemRandom, ()
    for module in _loaded():
        if value is global_generator(module):
            return global_generator, (module,)
        if module == "numpy.random" and value is global_bit_generator():
            return global_bit_generator, ()
    return None


def state_of(value: Any) -> str | None:
    """A digest, or None for what is not a generator with a state.

    A Mersenne Twister counts by the block of 624 numbers that it draws from next, so that one
    which is a few draws behind another is found too.
    """
    kind = type(value)
    if issubclass(kind, random.Random):
        if issubclass(kind, random.SystemRandom):
            return None
        ahead = random.Random()
        ahead.setstate(random.Random.getstate(value))
        ahead.getrandbits(32)
        return digest(ahead.getstate()[1][:-1])
    if numpy := sys.modules.get("numpy.random"):
        if issubclass(kind, numpy.Generator | numpy.RandomState):
            return state_of(value._bit_generator)
        if kind is numpy.MT19937:
            twister = copy.deepcopy(value)
            twister.random_raw()
            return digest(twister.state["state"]["key"])
        if issubclass(kind, numpy.BitGenerator):
            return digest(value.state)
    return None


def global_generators() -> list[Generator]:
    return [
        Generator(f"the global generator of `{module}`", state)
        for module in _loaded()
        if (state := state_of(global_generator(module)))
    ]


def generators_in(reach: Reach) -> list[Generator]:
    """The global ones of this process, and the others that a role can reach."""
    found = {each.state: each for each in global_generators()}
    for label, value in reach.objects.values():
        if state := state_of(value):
            name = f"`{label}`" if label else f"`{type(value).__name__}(…)`"
            found.setdefault(state, Generator(name, state))
    return list(found.values())


def _loaded() -> list[str]:
    """A process that has not imported numpy has none of its generators."""
    return [module for module in ("random", "numpy.random") if module in sys.modules]
