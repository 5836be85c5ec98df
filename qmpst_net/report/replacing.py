"""Writing a file whole or not at all, so that a full disk costs no earlier version of it."""

import contextlib
import errno
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

_IN_MEMORY = 2**26  # bytes


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A stream whose bytes become the file if the block ends well. Raises OSError.

    The file keeps its owner and mode, and a symbolic link to it stays a link.
    """
    real = Path(os.path.realpath(path))
    draft = real.with_name(f".qmpst-{os.urandom(6).hex()}")
    stream = _open_draft(draft, path)
    if stream is None:
        with tempfile.SpooledTemporaryFile(_IN_MEMORY) as held:
            yield held
            held.seek(0)
            with path.open("wb") as file:
                shutil.copyfileobj(held, file)
        return
    try:
        with stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())  # some file systems report a full disk no sooner
        _put_in_place(draft, real)
    finally:
        draft.unlink(missing_ok=True)


def link_chain(path: Path) -> list[Path]:
    """The path, then each that its symbolic links lead to."""
    chain = [path]
    while os.path.islink(chain[-1]) and len(chain) < 64:
        chain.append(chain[-1].parent / os.readlink(chain[-1]))
    return chain


def _open_draft(draft: Path, path: Path) -> IO[bytes] | None:
    """None for what cannot be swapped: a pipe, /dev/stdout, or a file in a read-only folder."""
    exists, descriptors = os.path.exists(path), os.path.realpath("/dev/fd")
    inherited = any(os.path.realpath(name.parent) == descriptors for name in link_chain(path))
    if inherited or (exists and not path.is_file()):
        return None
    mode = 0o600 if exists else 0o666
    try:
        return open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode))
    except OSError as error:
        if exists and error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
            return None
        raise


def _put_in_place(draft: Path, real: Path) -> None:
    try:
        if real.exists():
            _copy_permissions(real, draft)
        os.replace(draft, real)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EPERM, errno.EBUSY):
            raise
        shutil.copyfile(draft, real)  # it is another user's, or a mount point


def _copy_permissions(original: Path, draft: Path) -> None:
    """The owner comes first, as the same mode would otherwise admit another group."""
    old, new = original.stat(), draft.stat()
    if (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
        os.chown(draft, old.st_uid, old.st_gid)
    if hasattr(os, "getxattr"):
        _copy_access_list(original, draft)
    if old.st_mode != new.st_mode:
        draft.chmod(stat.S_IMODE(old.st_mode))


def _copy_access_list(original: Path, draft: Path) -> None:
    """Where a file has such a list, the group bits of its mode mean something else."""
    name = "system.posix_acl_access"
    with contextlib.suppress(OSError):  # most files have none
        os.removexattr(draft, name)
    with contextlib.suppress(OSError):
        os.setxattr(draft, name, os.getxattr(original, name))
