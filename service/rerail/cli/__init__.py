"""The `rerail` command."""

from rerail.cli.frame import main

__all__ = ["main"]
