"""The seat rules that a study can add, each by its key under `capacity`."""

from collections.abc import Sequence
from typing import Any

from dynassign.seats.rule import SeatRule

#: Quotas, minimums and revisions are not here, since they come from the table of seats.
ADDED_RULES: tuple[type[SeatRule], ...] = ()


def added_rules(capacity: Any, agents: Sequence[str]) -> tuple[SeatRule, ...]:
    """Those that a study's section `capacity` asks for."""
    values = {rule: getattr(capacity, rule.key) for rule in ADDED_RULES}
    return tuple(rule.of(value, agents) for rule, value in values.items() if value is not None and value is not False)
