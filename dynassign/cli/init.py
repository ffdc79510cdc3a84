"""The command that writes a first study."""

from dynassign.errors import InputError


def init(file: str) -> None:
    """Start here: show how a table is read, and write a study that runs as it is."""
    raise InputError(f"No study can be drafted yet. Use: dynassign run {file}")
