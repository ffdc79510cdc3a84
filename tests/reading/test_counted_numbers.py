"""Numbers that are not what they seem: codes among sizes, and dates that count seconds."""

import pytest

from tests.inputs.reading import assert_noticed, codes_of, read_aloud


@pytest.mark.parametrize(
    ("sizes", "doubted"),
    [([1, 6, 99], True), ([1, 6, 999], True), ([2, 88, 99], True), ([1, 4, 9], False), ([60, 120, 99], False)],
)
def test_a_size_that_may_be_a_code_gets_a_caution(tmp_path, sizes, doubted):
    content = "id,size,north\na,{},0.1\nb,{},0.2\nc,{},0.4\n".format(*sizes)
    items, notices = read_aloud(tmp_path, content, size="size")
    assert items.sizes.tolist() == sizes
    assert ("possible_missing_size_counted" in codes_of(notices)) == doubted


@pytest.mark.parametrize(
    ("cell", "dates", "day", "readings"),
    [
        ("13929926400", None, "2024-03-16", {"reading": "spss"}),
        ("2026080000000", None, "2024-03-15", {"day": "2024-03-15"}),
        ("2026080000", None, "2024-03-15", {"reading": "stata"}),
        ("1710460800", None, "2024-03-15", {"reading": "unix", "other_day": "2014-03-15"}),
        ("1710460800", "unix", "2024-03-15", None),
        ("1710460800000", "stata", "2014-03-15", None),
        ("13929926400", "spss", "2024-03-16", None),
        ("2024031514", None, "2024-03-15", None),
    ],
)
def test_counts_of_seconds_get_a_plausible_date(tmp_path, cell, dates, day, readings):
    items, notices = read_aloud(tmp_path, f"id,day,A\na,{cell},1\nb,{cell},2\n", arrival="day", dates=dates)
    assert str(items.days[0]) == day
    assert_noticed(notices, "dates_read_as_counted_time" if readings else None, readings)
