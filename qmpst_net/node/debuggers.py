"""Telling whether a debugger has stopped a thread. No debugger says so, but its stack shows it."""

import sys
import threading
import traceback

# The functions in which pydevd, the debugger of PyCharm and VS Code, holds a thread.
_PYDEVD_STOPS = ("do_wait_suspend", "_do_wait_suspend")


def is_in_debugger(thread: threading.Thread) -> bool:
    """A thread that a debugger only traces, on its way to a breakpoint, is not."""
    top = sys._current_frames().get(thread.ident or 0)
    for frame, _ in traceback.walk_stack(top) if top else ():
        name = frame.f_code.co_name
        if name in _PYDEVD_STOPS:
            return True
        if name == "interaction" or name.startswith("user_"):
            # pdb, ipdb, pudb and pytest's own are all built on bdb.
            bdb = sys.modules.get("bdb")
            if bdb and isinstance(frame.f_locals.get("self"), bdb.Bdb):
                return True
    return False
