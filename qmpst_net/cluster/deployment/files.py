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


def write_all(folder: Path, files: Mapping[str, File], force: bool) -> None:
    """Each is written under another name first, so a failure leaves no half of a set of keys."""
    pending: dict[Path, str] = {}
    path = folder
    try:
        due = {folder / n: file for n, file in files.items() if not _is_there(folder / n, file)}
        _require_room(list(due), force)
        for path, file in due.items():
            _make_folder(path.parent)
            descriptor, pending[path] = tempfile.mkstemp(dir=path.parent, prefix=".qmpst-")
            with open(descriptor, "wb") as stream:
                # Whatever the umask is, a container's user must be able to read the public files.
                os.fchmod(descriptor, 0o600 if file.secret else 0o644)
                if file.owner is not None:
                    os.fchown(descriptor, file.owner, file.owner)
                stream.write(file.content)
        for path, draft in pending.items():
            os.replace(draft, path)
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None
    finally:
        for draft in pending.values():
            with contextlib.suppress(FileNotFoundError):
                os.unlink(draft)


def _is_there(path: Path, file: File) -> bool:
    return os.path.isfile(path) and not file.secret and path.read_bytes() == file.content


def _require_room(paths: list[Path], force: bool) -> None:
    taken = [path for path in paths if os.path.lexists(path)]
    if folders := [path for path in taken if path.is_dir()]:
        raise UsageError(f"cannot write {folders[0]}: it is a folder; choose another with -o")
    if taken and not force:
        raise UsageError(
            f"nothing was written, as that would replace {', '.join(map(str, taken))}; choose "
            "another folder with -o, or give --force, and lose any keys among them"
        )


def _make_folder(folder: Path) -> None:
    if not folder.exists():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        folder.chmod(0o755)
