"""Live use under a study's own rules and setting."""

from dataclasses import replace
from typing import Any

from dynassign.api.assigner import Assigner
from dynassign.api.live_pool import StudyPool
from dynassign.errors import InputError, listed
from dynassign.inputs import synthetic
from dynassign.inputs.reader import files
from dynassign.inputs.reader.read import Reader
from dynassign.inputs.settings import settings_of
from dynassign.inputs.study import File, ItemsFile, Study
from dynassign.inputs.study_file import StudyFile
from dynassign.mechanisms.min_risk import MinRisk
from dynassign.mechanisms.protocol import Mechanism
from dynassign.mechanisms.registry import PAPER_TABLE

_OF_ITS_FILE = {"path", "synthetic", "sheet"}
_FOR_BACKTESTS = {"placed_at", "batch", "judge_by", "outcome", "chances"}


def live_keys(
    source: StudyFile, items: str, history: str | None, capacity: str | None, sheet: str | None
) -> tuple[dict[str, Any], list[str]]:
    """A backtest's study, turned to these files; and what had to be assumed. Paths are from the working folder."""
    if source.keys.get("sweep"):
        raise InputError(f"{source.where('sweep')}: live use has one scenario. Give each swept key a value with --set.")
    study, said = source.validated(Study, source.keys), []
    form = study.items if study.items.synthetic is None else synthetic.as_file(study.items, items)
    own: dict[str, Any] = form.model_dump(exclude_none=True, exclude=_OF_ITS_FILE | _FOR_BACKTESTS) | {"path": items}
    table = Reader().read(ItemsFile.model_validate(own | {"sheet": sheet}), "items")
    others = [*form.ignore, form.placed_at, form.batch, form.outcome_column, study.cohorts.by]
    own["ignore"] = [name for name in others if isinstance(name, str) and table.find(name) is not None]
    if form.arrival and table.find(form.arrival) is None and not study.capacity.from_:
        del own["arrival"]
    past = (study.history or study.items).model_dump(exclude_none=True, exclude=_FOR_BACKTESTS)
    if history:
        past = {key: value for key, value in past.items() if key not in _OF_ITS_FILE} if study.history else {}
        past["path"] = history
    seats = study.capacity.model_dump(exclude_none=True, by_alias=True)
    if capacity:
        seats = {key: value for key, value in seats.items() if key not in ("rule", "per", "supply_ratio", "sheet")}
        if seats.get("by_group") and Reader().read(File(path=capacity), "capacity").find(str(form.group)) is None:
            raise InputError(
                f"The study has quotas, so {capacity} needs the seats left by group. Add a column {form.group!r}."
            )
        seats |= {"path": capacity} | ({"group": form.group} if seats.pop("by_group", None) else {})
    elif seats.keys() & {"rule", "per", "supply_ratio", "by_group"}:
        raise InputError(
            f"{source.where('capacity')}: these seats are for past cohorts. Give those left with --capacity."
        )
    else:
        said.append(f"No --capacity was given, so all the seats of {seats['path']} count as free.")
    return source.keys | {"items": own, "history": past, "capacity": seats}, said


def pool_of(source: StudyFile, cohort: str) -> tuple[StudyPool, list[str]]:
    """How a backtest's study makes this cohort's pool; and what had to be assumed."""
    study = source.validated(Study, source.keys)
    if not (study.history and study.cohorts.cut):
        return StudyPool(study, cohort), []
    if study.items.path and not _can_find(study.items.path):
        said = f"Unlike the backtest's, the pool is the history alone: the study's {study.items.path} cannot be found."
        return StudyPool(study, cohort), [said]
    form = ItemsFile.model_validate(study.items.model_dump(exclude_none=True, exclude=_FOR_BACKTESTS))
    return StudyPool(study, cohort, form), []


def _can_find(pattern: str) -> bool:
    try:
        return files.exists(Reader().paths(pattern)[0])
    except InputError:
        return False


def assigner_of(
    source: StudyFile, folder: str, cohort: str = "all", pool: StudyPool | None = None
) -> tuple[Assigner, Study, list[str]]:
    """For a study whose items are those that have just arrived. Also gives the study, and what had to be assumed.

    A user's own mechanism is looked for in `folder`. Without a `pool`, that is the whole history.
    """
    study = source.validated(Study, source.keys)
    assert study.history is not None
    mechanism, said = _setting(study, replace(source, folder=folder))
    columns = {
        f"{section}.{key}": value
        for section in ("items", "history", "capacity")
        for key, value in getattr(study, section).model_dump(exclude_none=True, by_alias=True).items()
        if key not in ("path", "synthetic")
    }
    assigner = Assigner(
        synthetic.generate(study.history.synthetic) if study.history.synthetic else study.history.path,
        study.capacity.path,
        maximize=study.objective == "maximize",
        remaining=None,
        seed=study.seed,
        columns=columns,
        unplaced_value=study.unplaced_value,
        may_decline=study.may_decline,
        half_life=study.pool.half_life,
        cohort=cohort,
        expected_fill=study.expected_fill or 1,
    )
    assigner._tables.study_pool = pool
    assigner._start(mechanism)
    said += ["The history is synthetic: it describes no real people or places."] * bool(study.history.synthetic)
    stateful = {
        "floor": mechanism.holds_floors,
        "balance": getattr(mechanism, "balance", 0),
        "pool.grow": study.pool.grow,
    }
    if used := [key for key, on in (stateful | {"expected_fill": study.expected_fill not in (None, 1)}).items() if on]:
        said.append(
            f"Unlike the backtest, {listed(used)} know(s) nothing of earlier calls: this command keeps no state. "
            "`Assigner` does."
        )
    return assigner, study, said


def _setting(study: Study, source: StudyFile) -> tuple[Mechanism, list[str]]:
    """The study's only usable setting, or else its only one of `min_risk`."""
    settings = settings_of(study, source, Reader(), True)
    usable = [one for one in settings if one.online and one.label not in ("greedy", "random", "mirror_descent")]
    chosen = [one for one in usable if len(usable) == 1 or one.label == MinRisk.name]
    if len(chosen) != 1:
        names = listed(f"{one.label} {one.params}" for one in usable) or "none that keeps no state"
        raise InputError(
            f"{source.where('mechanisms')}: live use needs one setting, and the study has {names}. Choose one, as in "
            "--set 'mechanisms=[{name: min_risk, draws: 100}]'."
        )
    said = [f"Of the study's settings, this is {chosen[0].label} {chosen[0].params}."] * (
        len(study.mechanisms or PAPER_TABLE) > 1 or len(usable) > 1
    )
    if isinstance(chosen[0], MinRisk) and chosen[0].reuse_draws:
        return chosen[0].model_copy(update={"reuse_draws": False}), [*said, "Draws are made afresh, not reused."]
    return chosen[0], said
