"""The wire format, sockets, keys and the event loops of the nodes."""
