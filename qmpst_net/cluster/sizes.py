"""How a launcher and the nodes that others started find out whether their sizes agree."""

import json
from collections.abc import Mapping
from typing import Any

from qmpst_net.loading.compiled import CompiledProtocol
from qmpst_net.loading.families import sizes_text
from qmpst_net.report.records import as_json
from qmpst_net.runtime.payloads import classical

Sizes = Mapping[str, Any]
"""The value of each size by its name, in JSON's types."""


def sizes_of(protocol: CompiledProtocol) -> Sizes:
    sizes = protocol.analysis.sizes
    types = {param.name.text: param.type for param in protocol.program.params}
    plain = {name: as_json(classical(types[name], value)) for name, value in sizes.items()}
    return dict(json.loads(json.dumps(plain)))


def stamp(fingerprint: str, sizes: Sizes) -> str:
    """What `hello` and `welcome` say of a protocol. Sizes shape roles that no fingerprint sees."""
    return f"{fingerprint} {json.dumps(sizes)}" if sizes else fingerprint


def read_stamp(text: str) -> tuple[str, Sizes]:
    """Its fingerprint and its sizes. Whatever is no stamp is a fingerprint that matches none."""
    fingerprint, _, sizes = text.partition(" ")
    try:
        return fingerprint, dict(json.loads(sizes or "{}").items())
    except (ValueError, AttributeError, RecursionError):
        return text, {}


def difference(theirs: Sizes, ours: Sizes) -> tuple[str, str] | None:
    """Each side's in words, of the sizes that both have and that differ."""
    names = [name for name in ours if name in theirs and theirs[name] != ours[name]]
    if not names:
        return None
    return sizes_text({n: theirs[n] for n in names}), sizes_text({n: ours[n] for n in names})
