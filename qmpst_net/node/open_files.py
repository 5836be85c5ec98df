"""Saves what a role has written to files that it left open."""

import contextlib
import gc
import io
import os
import stat


def flush_open_files() -> None:
    """For when a role's modules are let go, since nothing closes a module's `log = open(…)`.

    The collector may close a file before its buffer. Pipes are left alone, as they could block.
    """
    for each in gc.get_objects():
        if type(each) in (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom):
            with contextlib.suppress(Exception):  # it is closed, or the user's own kind of stream
                if stat.S_ISREG(os.fstat(each.fileno()).st_mode):
                    each.flush()
