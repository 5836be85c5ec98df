"""Writing a deployment's files: all of them, or none."""

import contextlib
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from qmpst_net.errors import UsageError


class File(NamedTuple):
    content: bytes
    secret: bool = False
    owner: int | None = None  # a user and group id, for root to hand the file to


class Folder(NamedTuple):
    """An empty one. If it is there already, it is left as it is."""

    owner: int | None = None


def write_all(folder: Path, entries: Mapping[str, File | Folder], force: bool) -> None:
    """Files are written under other names first, so a failure leaves no half of a set of keys."""
    pending: dict[Path, str] = {}
    made: list[Path] = []
    path = folder
    try:
        due = {folder / n: each for n, each in entries.items() if not _is_there(folder / n, each)}
        _require_room([path for path, each in due.items() if isinstance(each, File)], force)
        for path, entry in due.items():
            if isinstance(entry, Folder):
                _make_folder(path, made)
                _hand_over(path, entry.owner)
                continue
            _make_folder(path.parent, made)
            descriptor, pending[path] = tempfile.mkstemp(dir=path.parent, prefix=".qmpst-")
            with open(descriptor, "wb") as stream:
                stream.write(entry.content)
                stream.flush()
                os.fsync(descriptor)  # some file systems report a full disk no sooner
            # Whatever the umask is, a container's user must be able to read the public files.
            os.chmod(pending[path], 0o600 if entry.secret else 0o644)
            _hand_over(pending[path], entry.owner)
        for path, draft in pending.items():
            os.replace(draft, path)
        made.clear()
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None
    finally:
        for draft in pending.values():
            Path(draft).unlink(missing_ok=True)
        for each in reversed(made):
            with contextlib.suppress(OSError):
                each.rmdir()


def _is_there(path: Path, entry: File | Folder) -> bool:
    if isinstance(entry, Folder):
        return os.path.isdir(path)
    return os.path.isfile(path) and not entry.secret and path.read_bytes() == entry.content


def _require_room(paths: list[Path], force: bool) -> None:
    taken = [path for path in paths if os.path.lexists(path)]
    if folders := [path for path in taken if path.is_dir()]:
        raise UsageError(f"cannot write {folders[0]}: it is a folder; choose another with -o")
    if taken and not force:
        raise UsageError(
            f"nothing was written, as that would replace {', '.join(map(str, taken))}; choose "
            "another folder with -o, or give --force, and lose any keys among them"
        )


def _make_folder(folder: Path, made: list[Path]) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent, made)
        folder.mkdir(exist_ok=True)
        made.append(folder)
        folder.chmod(0o755)


def _hand_over(path: Path | str, owner: int | None) -> None:
    if owner is not None:
        os.chown(path, owner, owner, follow_symlinks=False)
