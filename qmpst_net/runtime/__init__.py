"""What a role does in one shot: the monitor, the interpreter and `Session`."""
