"""With this folder on PYTHONPATH, Python lacks what it lacks on macOS, and that we might use."""

import fcntl

del fcntl.F_SETSIG, fcntl.F_GETSIG
