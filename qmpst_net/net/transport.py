"""What happens to a link, told apart from any item that a node could send over it."""


class LinkEvent:
    def __init__(self, kind: str) -> None:
        self.kind = kind  # "up", "down", "refused", "garbled", or "exited" for the node's process


class Closed(Exception):
    """Another thread wants the launcher's sockets given up."""
