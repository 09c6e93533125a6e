"""The show file: the options of a live command, in TOML."""
