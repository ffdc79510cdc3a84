"""The versions that stored results depend on."""

__version__ = "0.1.0"

#: Layout of a results folder. Raising it needs a migration and a stored folder in `tests/formats`.
FORMAT_VERSION = 1

#: Part of every unit's hash. Raise it whenever a change would alter any stored unit.
ALGORITHM_VERSION = 1

#: What a worker must share with its caller.
RELEASE = f"{__version__} (algorithm {ALGORITHM_VERSION})"
