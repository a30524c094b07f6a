"""The `biped` command: one thin file for each subcommand.

It is installed as `biped_cli`, since users have `scripts` folders of their own. Hence the relative imports.
"""
