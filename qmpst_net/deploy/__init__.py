"""What `qmpst deploy` writes: a cluster file, keys, and what starts the nodes."""
