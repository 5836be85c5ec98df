"""`--libraries`: a protocol whose imports came with it, as in a container."""

import json
from collections.abc import Collection, Mapping
from typing import Any

from qmpst_net.errors import UsageError
from qmpst_net.loading.analysis import analyse
from qmpst_net.loading.compiled import CompiledProtocol
from qmpst_net.loading.library import find_source
from qmpst_net.loading.protocol import compiled
from qmpst_net.loading.received import are_libraries, with_libraries
from qmpst_net.report.records import FORMAT


def compiled_with(
    libraries: str | None,
    file: str,
    pick: str | None,
    unchecked: bool,
    replaced: Collection[str],
    params: Mapping[str, Any],
) -> CompiledProtocol:
    """As `compiled`. Given a file of `libraries`, no import reads the disk."""
    if libraries is None:
        return compiled(file, pick, unchecked, replaced=replaced, params=params)
    source = with_libraries(find_source(file), _read(libraries))
    return CompiledProtocol(
        analyse(
            source,
            protocol=pick,
            roles=not unchecked,
            replaced=replaced,
            params=params,
            sealed=True,
        )
    )


def _read(path: str) -> list[dict[str, Any]]:
    try:
        with open(path, "rb") as stream:
            document = json.load(stream)
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError):
        document = None
    match document:
        case {"format": version, "libraries": [*listed]} if version == FORMAT and are_libraries(
            listed
        ):
            return listed
    raise UsageError(
        f"{path} is not a list of libraries of format {FORMAT}; `qmpst deploy` writes one"
    )
