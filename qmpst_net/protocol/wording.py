"""Labels and protocol states in the words of a diagnostic."""

from qmpst_net.protocol.local import State, branch_text
from qmpst_net.wording import clip, listing


def label_words(label: str) -> str:
    return f"the label `{label}`" if label else "the empty label"


def duty(state: State) -> str:
    if state.kind == "pair":
        return f"share a pair with {state.peer}"
    messages = message_words(state, list(state.branches), "or")
    if state.kind == "send":
        return f"send {messages} to {state.peer}"
    return f"receive {messages} from {state.peer}"


def message_words(state: State, labels: list[str], conjunction: str = "and") -> str:
    texts = [f"`{clip(branch_text(label, state.branches[label]))}`" for label in labels[:8]]
    return listing(texts + [f"{len(labels) - 8} more"] * (len(labels) > 8), conjunction)
