"""Where the files are that `init` and the test bench fill in."""

from pathlib import Path

TEMPLATES = Path(__file__).parent.parent / "templates"
