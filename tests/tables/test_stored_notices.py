from dynassign.notices import Notices
from dynassign.tables.rows import encode_piece
from dynassign.tables.stored_notices import notices_table, repeat_notices


def test_notices_come_back_from_a_piece_with_their_codes_values_and_subjects():
    stored = Notices()
    stored.record("outcomes_in_other_units", outcome_size=1 / 3, value_size=40.0)
    stored.record("batches_not_proved_best", about="May", mechanism="batch_min_risk")
    stored.record("batches_not_proved_best", about="June", mechanism="batch_min_risk")
    repeated = Notices()
    repeat_notices(encode_piece([("notices", notices_table(stored))]), repeated)
    assert list(repeated) == list(stored)
    assert [notice.subjects for notice in repeated] == [(), ("May", "June")]
