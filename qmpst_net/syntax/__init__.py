"""From text to a tree: grammars, source places and diagnostics."""
