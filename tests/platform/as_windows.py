"""`qmpst`, without the names that Python has on Unix alone."""

import importlib
import os
import select
import signal
import sys

# On Windows these choose other code as they are imported, which they would not do here.
PORTABLE = "click concurrent.futures.thread lark logging numpy random rich.console"
for name in f"{PORTABLE} subprocess tempfile threading threadpoolctl zmq".split():
    importlib.import_module(name)

for name in ("resource", "fcntl", "termios"):
    sys.modules[name] = None
UNIX = "register_at_fork geteuid getegid setsid killpg uname sysconf fchown fchmod"
for name in UNIX.split():
    delattr(os, name)
del select.poll, signal.SIGKILL

importlib.import_module("qmpst_net.__main__").main()
