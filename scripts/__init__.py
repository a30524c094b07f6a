"""The `biped` command: one thin file for each subcommand."""
