from tests.studies import SMALL, assert_same_tables, play


def test_a_later_run_reuses_what_applies_and_deletes_nothing(tmp_path):
    first = play(SMALL, tmp_path)
    other = play(SMALL | {"mechanisms": [{"name": "weighted_quantile", "weight": [0.5, 1]}]}, tmp_path)
    assert (other.run["units_computed"], other.run["units_reused"]) == (4, 16)
    assert "min_risk" not in set(other.by_quarter.mechanism)
    again = play(SMALL, tmp_path)
    assert again.run["units_computed"] == 0
    assert_same_tables(first, again)


def test_a_damaged_file_of_units_is_computed_again(tmp_path):
    play(SMALL | {"mechanisms": []}, tmp_path)
    first = play(SMALL, tmp_path)
    victim = next((tmp_path / "units").iterdir())
    victim.write_bytes(victim.read_bytes()[:100])
    again = play(SMALL, tmp_path)
    assert again.run["units_computed"] > 0
    assert again.run["units_reused"] > 0
    assert "damaged_unit_files_ignored" in again.run["notice_codes"]
    assert_same_tables(first, again)
