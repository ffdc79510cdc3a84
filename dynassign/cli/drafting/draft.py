"""A study that is being drafted."""

from dataclasses import dataclass, field, replace
from typing import Any

from dynassign.inputs.loading import Loader
from dynassign.inputs.study import WAYS_TO_CUT, Study
from dynassign.inputs.study_file import StudyFile, set_key
from dynassign.reading.read import Reader


@dataclass
class Draft:
    """The keys so far, with paths as seen from the working folder, and the reasons for those that we chose."""

    keys: dict[str, Any]
    reasons: dict[str, str] = field(default_factory=dict)  # By dotted key.
    flag_advice: dict[str, str] = field(default_factory=dict)  # How to change each. It is for the terminal alone.
    loader: Loader = field(default_factory=lambda: Loader(Reader()))

    def has(self, *dotted: str) -> bool:
        """Whether any of these keys is set, or swept."""
        return any(self.get(key) is not None or key in self.swept for key in dotted)

    @property
    def swept(self) -> list[str]:
        sweep = self.keys.get("sweep")
        return list(sweep) if isinstance(sweep, dict) else []

    def get(self, dotted: str) -> Any:
        value: Any = self.keys
        for part in dotted.split("."):
            if isinstance(value, str) and part == "path":  # A section may be written as its path alone.
                return value
            value = value.get(part) if isinstance(value, dict) else None
        return value

    def choose(self, dotted: str, value: Any, reason: str = "", flag_advice: str = "") -> None:
        """Set a key, unless the user has. The reason is shown in the terminal, and stands in the study as a comment."""
        if self.has(dotted):
            return
        set_key(self.keys, dotted, value)
        if reason:
            self.reasons[dotted], self.flag_advice[dotted] = reason, flag_advice

    @property
    def has_seats(self) -> bool:
        return self.has("capacity.path", "capacity.rule")

    @property
    def is_cut(self) -> bool:
        return self.has(*(f"cohorts.{way}" for way in WAYS_TO_CUT))

    def source(self) -> StudyFile:
        return StudyFile(self.keys)

    def study(self, **changes: Any) -> Study:
        """The first scenario, with stand-ins for what is still open, so that the tables can be read."""
        keys = self.keys | changes
        if not self.has("objective"):
            keys = {"objective": "maximize"} | {key: value for key, value in keys.items() if value is not None}
        if not self.has_seats:
            keys["capacity"] = {"rule": "equal"}
        if not self.is_cut:
            keys["cohorts"] = {"free_only": self.get("cohorts.free_only") or False}
        return next(replace(self.source(), keys=keys).scenarios())[1]
