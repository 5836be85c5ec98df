"""The bundled protocols."""

from pathlib import Path

from qmpst_net.errors import UsageError
from qmpst_net.syntax.files import read_source
from qmpst_net.syntax.linking import BUNDLED, PARTICIPANTS, bundled_libraries
from qmpst_net.syntax.source import Source
from qmpst_net.wording import suggestion


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(PARTICIPANTS.glob("*.qmpst"))}


def bundled_source(name: str) -> Source:
    """A protocol, or a library such as `qmpst:teleport`."""
    library = bundled_libraries() if name.startswith(BUNDLED) else bundled()
    if name not in library:
        near = f"; did you mean `{BUNDLED}{name}`?" * (BUNDLED + name in bundled_libraries())
        near = near or suggestion(name, library) or "; `qmpst list` shows them"
        raise UsageError(f"there is no bundled protocol `{name}`{near}")
    return read_source(library[name])


def find_source(path_or_name: str | Path) -> Source:
    """A file comes before a bundled protocol of the same name."""
    name = str(path_or_name)
    try:
        is_file = Path(name).exists() and not Path(name).is_dir()
    except OSError:
        is_file = True  # reading it gives the reason
    if not is_file and name.startswith(BUNDLED):
        return bundled_source(name)
    if is_file or not name.replace("-", "_").isidentifier():
        return read_source(name)
    if name not in bundled():
        near = suggestion(name, bundled()) or "; `qmpst list` shows the bundled ones"
        raise UsageError(f"there is no file or bundled protocol `{name}`{near}")
    return bundled_source(name)
