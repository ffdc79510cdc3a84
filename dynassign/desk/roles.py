"""What the users of a desk's page may do."""

import enum


class Role(enum.StrEnum):
    """Each may do all that the one before it may."""

    VIEWER = "viewer"
    OFFICER = "officer"
    MANAGER = "manager"
