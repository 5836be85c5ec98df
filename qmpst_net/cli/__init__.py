"""The `qmpst` command: one thin module per subcommand."""
