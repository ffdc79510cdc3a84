"""What `score` found out about its scores. It travels with the table of items, so that the report can say it."""

import json
import posixpath
from dataclasses import asdict, dataclass
from typing import Any

from dynassign.errors import InputError
from dynassign.notices import Notices
from dynassign.reading import files
from dynassign.reading.read import Reader

#: The key in a DataFrame's `attrs`.
ATTRIBUTE = "dynassign scoring"
#: The notices of `score` that say how far its scores can be trusted.
CODES = (
    "weak_model",
    "location_has_few_outcomes",
    "placement_not_a_lottery",
    "placement_like_a_lottery",
    "lottery_untestable",
    "outcome_may_have_leaked",
    "case_size_column_unnamed",
)
#: The notices that the records may have been misread. They are passed on too, and stand beside the headline.
_DOUBTS = (
    "outcome_is_1_or_2",
    "success_taken_to_be_1",
    "outcome_known_for_one_value",
    "members_may_be_one_person",
    "agents_spelled_alike",
    "feature_repeats_placement",
    "feature_goes_with_placement",
    "returns_may_be_events",
    "joined_events_disagree",
)


@dataclass(frozen=True)
class ScoreFindings:
    notices: list[dict[str, Any]]  # Each has a `code`, `values` and `subjects`.
    learnt_from: float  # How many persons with outcomes a score was learnt from, on average.
    outcome: str  # The name of the outcome's column.
    shares: bool  # Whether the scores are shares of 0 to 1.
    outcomes_in_words: str = ""  # What counts as a success, and how often it happened.

    @staticmethod
    def notices_among(notices: Notices) -> list[dict[str, Any]]:
        return [asdict(notice) for notice in notices if notice.code in CODES + _DOUBTS]

    def to_json(self, items_sha256: str | None = None) -> str:
        return json.dumps(asdict(self) | {"items_sha256": items_sha256}, indent=1)

    def repeat_notices(self, notices: Notices) -> None:
        for notice in self.notices:
            for subject in notice["subjects"] or [None]:
                notices.record(notice["code"], subject, **notice["values"])


def findings_path(items: str) -> str:
    return f"{posixpath.splitext(items)[0]}.findings.json"


def findings_of(items: str | None, reader: Reader) -> ScoreFindings | None:
    """The findings that belong to a table of items that has been read, if `score` made that very table."""
    if items is None:
        return None
    if items in reader.frames:
        return _parsed(reader.frames[items].attrs.get(ATTRIBUTE), None)
    path = files.resolve(items, reader.folder)
    if path not in reader.hashes or not files.exists(findings_path(path)):
        return None
    try:
        found = _parsed(bytes(files.read_bytes(findings_path(path))), reader.hashes[path])
    except InputError:
        found = None
    if found is None:
        reader.notices.record("score_findings_not_used", file=findings_path(path), table=path)
    return found


def _parsed(text: str | bytes | None, items_sha256: str | None) -> ScoreFindings | None:
    try:
        keys = json.loads(text or "")
        if keys.pop("items_sha256") != items_sha256:
            return None
        found = ScoreFindings(**keys)
        found.repeat_notices(Notices())  # A later release may have written codes that this one lacks.
    except (ValueError, TypeError, KeyError, AttributeError):
        return None
    return found
