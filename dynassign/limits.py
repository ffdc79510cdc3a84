"""Sizes past which input is refused before anything is allocated. All are far above real use."""

from dynassign.errors import refusal

AGENTS = 5_000
CELLS = 200_000_000
COLUMNS = 20_000
DRAWS = 1_000_000
FILE_BYTES = 4 * 2**30
ITEM_SIZE = 10_000
ITEMS_TO_COME = 5_000_000
SCENARIOS = 100_000
SEATS = 10**15
STUDY_VALUES = 1_000_000
UNITS = 10_000_000
VALUE = 1e100


def check(count: float, limit: int, what: str, cure: str) -> None:
    """Refuse a count that is past its limit."""
    if count > limit:
        raise refusal("past_limit", what=what, count=count, limit=limit, cure=cure)
