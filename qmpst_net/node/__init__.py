"""What runs inside a node: its loop, its engines, and the loading of a Python role."""
