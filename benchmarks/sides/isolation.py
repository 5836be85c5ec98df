"""A network of loopback alone, for SimulaQron, which listens on every interface that it finds."""

import fcntl
import socket
import struct

# New namespaces need no root. The one for processes ends whatever the command leaves running.
UNSHARE = ("unshare", "--user", "--map-root-user", "--net", "--pid", "--fork", "--kill-child")

_GET_FLAGS, _SET_FLAGS, _UP = 0x8913, 0x8914, 0x1  # from linux/sockios.h and linux/if.h
_REQUEST = struct.Struct("16sH22x")


def raise_loopback() -> None:
    """Bring up loopback in a namespace that UNSHARE has just made. Stop anywhere else."""
    with socket.socket() as handle:
        # Some kernels put idle tunnel devices in every namespace, so names alone do not tell.
        for _, name in socket.if_nameindex():
            reply = fcntl.ioctl(handle, _GET_FLAGS, _REQUEST.pack(name.encode(), 0))
            if _REQUEST.unpack(reply)[1] & _UP:
                raise SystemExit(f"{name} is up, so this is not a new network namespace")
        fcntl.ioctl(handle, _SET_FLAGS, _REQUEST.pack(b"lo", _UP))
