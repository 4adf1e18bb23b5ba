"""The command line: argument parsing and printing only. Each command imports what it needs."""

from sparsemesh.cli.app import main

__all__ = ["main"]
