"""The network terms of one run: the file's own, then those that the caller gives."""

from collections.abc import Iterable, Mapping
from typing import Any

from qmpst_net.errors import UsageError
from qmpst_net.loading.compiled import CompiledProtocol
from qmpst_net.wording import listing
from register_server.noise import NoiseTerm, parse_term

NoiseSpec = str | Iterable[str] | Mapping[str, float] | None
"""`"link:flip=0.1"`, several of those, or `{"link:flip": 0.1}`."""


def network_terms(
    protocol: CompiledProtocol, params: Mapping[str, Any], noise: NoiseSpec
) -> list[NoiseTerm]:
    return [_term(protocol, text) for text in _noise_texts(noise)]


def _noise_texts(noise: NoiseSpec) -> list[str]:
    if isinstance(noise, Mapping):
        return [f"{term}={p}" for term, p in noise.items()]
    if isinstance(noise, str) or not isinstance(noise, Iterable | None):
        return [str(noise)]
    return [str(text) for text in noise or ()]


def _term(protocol: CompiledProtocol, text: str) -> NoiseTerm:
    try:
        term = parse_term(text)
        if "@" in term.where:
            protocol.require_role(term.where.partition("@")[2])
    except UsageError as error:
        raise UsageError(f"noise {text!r}: {error}") from None
    except ValueError as error:
        raise UsageError(str(error)) from None
    links = dict.fromkeys(f"{n.sender}/{n.receiver}" for n in protocol.graph.nodes)
    if "/" in term.where and term.where not in links:
        known = listing(list(links)[:12] or ["none"])
        raise UsageError(
            f"noise {text!r}: {protocol.name} has no link {term.where}; it has {known}"
        )
    return term
