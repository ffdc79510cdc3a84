"""Tables with a row per case."""

import numpy as np
import pandas as pd

from dynassign.array_types import Floats, Ints
from dynassign.notices import Notices
from dynassign.scoring.agreement import seen_before
from dynassign.scoring.arrivals import first_rows
from dynassign.scoring.records import Records


def in_arrival_order(records: Records, chosen: np.ndarray) -> Ints:
    """The numbers of the cases that a mask has chosen."""
    cases = np.flatnonzero(chosen)
    arrivals = records.days if records.order is None else records.order
    return cases[np.argsort(arrivals[cases], kind="stable")]


def items_table(records: Records, cases: Ints, scores: Floats, with_persons: bool = False) -> pd.DataFrame:
    """These cases as a backtest's items. `scores` has a row for every case of the records."""
    location_names = np.array([*records.locations, None], object)  # NONE is -1, and so picks the last.
    columns = {
        "id": records.ids.take(cases).to_pylist(),
        "arrival": records.days[cases].astype(object) if records.order is None else np.arange(1, len(cases) + 1),
        "placed_at": pd.array(location_names[records.placed[cases]], "string"),
        "size": records.sizes[cases],
    }
    if records.tied is not None:
        columns["tied_to"] = pd.array(location_names[records.tied[cases]], "string")
    if records.groups is not None:
        columns["group"] = pd.array(records.groups[cases], "string")
    persons = records.persons
    if with_persons and seen_before(persons).any():  # A person goes by the id of their first case.
        columns["person"] = records.ids.take(first_rows(persons)[persons[cases]]).to_pylist()
    eligible = np.where(records.ruled_out[cases], np.nan, scores[cases])
    return pd.DataFrame(columns).join(pd.DataFrame(eligible, columns=records.locations))


def note_eligible_nowhere(records: Records, cases: Ints, notices: Notices) -> None:
    for case in cases[records.ruled_out[cases].all(axis=1)].tolist():
        notices.record("case_eligible_nowhere", about=records.ids[case].as_py())
