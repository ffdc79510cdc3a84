"""The options of scoring, as the command, the flow and `dynassign.score` all give them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from dynassign.inputs.study import Successes, quarter_name
from dynassign.inputs.study_file import StudyFile
from dynassign.keys import Count, Names, Whole, as_list
from dynassign.reading.schema import File


class ScoringOptions(File):
    """`path` is the records' table, and `new` that of the cases that have just arrived."""

    new: str | None = None
    eligible: str | None = None
    model: str | None = None  # The file to save the model in.
    id: str | None = None
    arrival: str | None = None
    placed_at: str
    outcome: str
    success: Successes | None = None
    person: str | None = None
    repeats: Literal["members", "copies", "events", "returns"] | None = None
    tied_to: str | None = None
    group: str | None = None
    size: str | None = None
    features: Names = []
    ignore: Names = []
    only: Names = []
    combine: Literal["mean", "sum", "any"] = "mean"
    quarters: Annotated[list[Annotated[str, AfterValidator(quarter_name)]], BeforeValidator(as_list)] = []
    outcome_lag: Annotated[Whole, Field(ge=0, le=36_500)] = 0
    min_people: Count = 50
    seed: Annotated[Whole, Field(ge=0, lt=2**31)] = 0

    @property
    def text_columns(self) -> list[str | None]:
        """The columns that must never be parsed as numbers."""
        return [self.id, self.arrival, self.placed_at, self.tied_to, self.group, self.person]


def checked_options(records: str, options: Mapping[str, Any]) -> ScoringOptions:
    return StudyFile({}, "The options").validated(ScoringOptions, {**options, "path": records}, "score")
