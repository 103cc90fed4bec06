"""The subcommands. Each module here lists its own in ``COMMANDS``, and returns an exit status."""
