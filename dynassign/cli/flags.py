"""The common study keys as flags."""

import os
from dataclasses import dataclass
from typing import Any

from dynassign.cli.options import as_settings
from dynassign.cli.terminal import say
from dynassign.errors import InputError
from dynassign.inputs.case_records import CaseRecordsError
from dynassign.inputs.cohorts import SMALLEST_POOL
from dynassign.inputs.dataset import Loader
from dynassign.inputs.items import Items, read_items
from dynassign.inputs.score_files import companion_keys
from dynassign.inputs.study import ItemsFile, Study
from dynassign.inputs.study_file import read_study
from dynassign.reading.formats import TABLE_ENDINGS
from dynassign.reading.read import Reader

_SEAT_RULE_WORDS = {"observed": "as many seats as it really received", "equal": "an equal share of the seats"}


def is_study(path: str, has_objective: bool) -> bool:
    """Whether the argument of `run` is a study file, and not a table of items."""
    name = path.lower()
    return name.endswith((".yaml", ".yml", ".json")) or not (has_objective or name.endswith(TABLE_ENDINGS))


@dataclass(frozen=True)
class Flags:
    """The flags of `run` that stand for study keys."""

    keys: dict[str, Any]  # By dotted key; None where the flag was not given.
    capacity: str | None
    per: str | None
    supply_ratio: float | None
    history: str | None
    chances: str | None
    draws: int | str | None

    def settings(self, study: str | None = None) -> list[str]:
        """The flags as `--set` arguments. Their paths are relative to the working folder, not to `study`."""

        def path(name: str) -> str:
            return name if study is None or "://" in name else os.path.abspath(name)

        keys = self.keys | {"history.path": self.history and path(self.history)}
        if self.capacity:
            keys["capacity"] = (
                {"rule": self.capacity} if self.capacity in ("observed", "equal") else {"path": path(self.capacity)}
            )
        if self.chances:
            keys["items.chances"] = self.chances if self.chances == "random" else path(self.chances)
        keys |= {"capacity.per": self.per, "capacity.supply_ratio": self.supply_ratio, "mechanisms.*.draws": self.draws}
        return as_settings(keys)

    def refuse_case_records(self, items: str, settings: list[str]) -> None:
        """Case records need `score`, so their owner should not first be asked whether higher values are better."""
        try:
            source = read_study({"objective": "maximize", "items": {"path": items}}, [*self.settings(), *settings])
            read_items(Reader(), source.validated(ItemsFile, source.keys["items"]), -1, None)
        except CaseRecordsError:
            raise
        except InputError:
            pass  # Any other fault is reported once the objective is known.

    def build(self, items: str, settings: list[str]) -> dict[str, Any]:
        """The keys of a study of a table of items. Whatever has to be assumed is said on standard error."""
        keys = read_study({"objective": None, "items": {"path": items}}, [*self.settings(), *settings]).keys
        _add_score_files(items, keys["items"])
        capacity = keys.setdefault("capacity", {})
        no_seats = isinstance(capacity, dict) and not capacity.keys() & {"path", "rule"}
        no_cohorts = "history" not in keys and "cohorts" not in keys
        if no_seats:
            capacity["rule"] = "equal"
        if no_seats or no_cohorts:
            read = Loader(Reader()).dataset(read_study(keys).validated(Study, keys)).items
            if no_seats and read.placed is not None:
                capacity["rule"] = "observed"
            if no_seats:
                say(f"No --capacity was given, so each agent gets {_SEAT_RULE_WORDS[capacity['rule']]}.")
            if no_cohorts:
                keys["cohorts"] = _default_cohorts(read)
        return keys


def _add_score_files(items: str, keys: Any) -> None:
    """Name the outcomes and chances that `dynassign score` wrote beside the items, unless flags have others."""
    if not isinstance(keys, dict):
        return
    new = {key: form for key, form in companion_keys(items).items() if key not in keys}
    found = " and ".join(form["path"] for form in new.values())
    combined = keys | new
    if new and combined.get("outcome") and combined.get("chances"):
        keys |= new
        say(f"Found {found}, to test the gain on real outcomes.")
    elif "outcome" in new:
        say(f"Found {found}, but no chances beside it. To test the gain on those outcomes, give --chances.")


def _default_cohorts(items: Items) -> dict[str, int]:
    """The `cohorts` to assume: with dates, the paper's two weeks, and without, the last quarter of the rows."""
    if items.days is not None:
        say("No --history or cohorts were given, so cohorts are windows of 14 days. Choose with --cohort-days.")
        return {"days": 14}
    count = min(len(items) // 4, len(items) - SMALLEST_POOL)
    if count < 1:
        raise InputError(
            f"{items.name} has too few items both to learn from and to play. Give earlier ones with --history."
        )
    say(f"No --history or cohorts were given, so the last {count:,} items are the cohort. Choose with --cohort-items.")
    return {"items": count, "last": 1}
