"""The common study keys as flags."""

import os
from collections.abc import Mapping
from typing import Any

from dynassign.cli.options import as_settings
from dynassign.cli.terminal import say
from dynassign.errors import InputError, refusal
from dynassign.inputs.case_records import RECORDS_ERRORS
from dynassign.inputs.cohorts import SMALLEST_POOL
from dynassign.inputs.items import Items, read_items
from dynassign.inputs.loading import Loader
from dynassign.inputs.score_files import companion_keys
from dynassign.inputs.study import ItemsFile, Study
from dynassign.inputs.study_file import read_study
from dynassign.reading.read import Reader

_SEAT_RULE_WORDS = {"observed": "as many seats as it really received", "equal": "an equal share of the seats"}


def settings_of_run(flags: Mapping[str, Any], beside_a_study: bool = False) -> list[str]:
    """The flags of `run` as `--set` arguments, and then the user's own of those. Paths are from the working folder."""

    def path(name: str | None) -> str | None:
        return os.path.abspath(name) if name and beside_a_study and "://" not in name else name

    capacity, chances = flags["capacity"], flags["chances"]
    keys = {
        "mechanisms": flags["mechanism"],
        "history.path": path(flags["history"]),
        "items.chances": chances if chances == "random" else path(chances),
    }
    if capacity:
        keys["capacity"] = {"rule": capacity} if capacity in _SEAT_RULE_WORDS else {"path": path(capacity)}
    return [*as_settings(flags, **keys), *(flags["settings"] or [])]


def refuse_case_records(items: str, settings: list[str]) -> None:
    """Case records need `score`, so their owner should not first be asked whether higher values are better."""
    try:
        source = read_study({"objective": "maximize", "items": {"path": items}}, settings)
        read_items(Reader(), source.validated(ItemsFile, source.keys["items"]), -1, None)
    except InputError as error:
        if error.code in RECORDS_ERRORS:  # Any other fault is reported once the objective is known.
            raise


def study_of_table(items: str, settings: list[str]) -> dict[str, Any]:
    """The keys of a study of a table of items. Whatever has to be assumed is said on standard error."""
    keys = read_study({"objective": None, "items": {"path": items}}, settings).keys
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
    if judge := new.pop("judge_by", None):
        keys["judge_by"] = judge
        say(f"Found {judge['path']}, to value the real placements that were not eligible.")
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
        raise refusal("too_few_items", items.name)
    say(f"No --history or cohorts were given, so the last {count:,} items are the cohort. Choose with --cohort-items.")
    return {"items": count, "last": 1}
