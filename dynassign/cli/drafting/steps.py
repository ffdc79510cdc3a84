"""From a table and some flags to a study that is known to run. Nothing is written here."""

import copy
import re
from dataclasses import replace

from dynassign.cli.drafting import columns, preview
from dynassign.cli.drafting.cohorts import choose_cohorts
from dynassign.cli.drafting.draft import Draft
from dynassign.cli.drafting.mechanisms import FIRST_MECHANISMS, choose_settings
from dynassign.cli.drafting.questions import ask, at_a_terminal, one_of
from dynassign.cli.voice import audience
from dynassign.errors import InputError, refusal
from dynassign.inputs.case_records import RECORDS_ERRORS
from dynassign.inputs.cohorts import Cohort, cohorts_of
from dynassign.inputs.column_roles import words_of
from dynassign.inputs.items import Items
from dynassign.inputs.score_findings import ScoreFindings, findings_of
from dynassign.inputs.settings import settings_of
from dynassign.inputs.study import Study
from dynassign.inputs.study_file import read_study
from dynassign.messages.audience import Audience
from dynassign.notices import Notices
from dynassign.reading import files
from dynassign.reading.read import Reader
from dynassign.scheduling.plan import make_plan

_OBJECTIVE_FLAGS = "Add --maximize if a higher value is better, or --minimize if a lower one is."
_SEATS_FLAG = "Add --capacity FILE, a table of agents and their seats, or --capacity equal for equal shares."
_UNPLACED_FLAG = "--unplaced-value X, the value of an item that finds no seat"
#: Words in an outcome's name by which less of it may well be better.
_MAY_BE_BAD = re.compile(
    r"\b(un|non|not?\b|re ?(offen|arrest|admi|convict)|recidiv|relaps|drop|fail|homeless|jobless|evict|die[ds]|death|"
    r"mortal|cost|wait|delay|late\b|absen|welfare|benefit|distance|duration|error|loss|risk|moved|left)|"
    r"^(time|minutes|hours|days|weeks|months)\b"
)


def draft_study(file: str, settings: list[str], path: str, overwrite: bool) -> Draft:
    """Show how the file is read, and settle every key of the study that is to be written to `path`."""
    start = {"objective": None, "items": {"path": file}, "mechanisms": list(FIRST_MECHANISMS)}
    draft = Draft(read_study(start, settings).keys)
    overwrite_flag = None
    if files.exists(path) and not overwrite:
        overwrite_flag = f"{path} exists. Add --overwrite to replace it, or --study OTHER.yaml to keep it."
    try:
        items, findings = _read_and_show(draft)
        _assume_what_is_usual(draft, items, findings)
        if at_a_terminal():
            if overwrite_flag:
                _confirm_overwriting(path, overwrite_flag)
                overwrite_flag = None
            _ask_objective(draft, findings)
            _ask_seats(draft)
        missing = _missing_flags(draft, overwrite_flag)
        _cut_and_seat(draft)
        missing += _settle_unplaced_value(draft)
    except InputError as error:
        if at_a_terminal() or error.code in RECORDS_ERRORS:
            raise
        raise error.with_cure("more_flags", flags=" ".join(_missing_flags(draft, overwrite_flag))) from None
    if missing:
        raise refusal("more_flags_needed", flags="".join(f"\n  {flag}" for flag in missing))
    _finish(draft, path, was_scored=findings is not None)
    return draft


def _read_and_show(draft: Draft) -> tuple[Items, ScoreFindings | None]:
    reader = Reader()
    table = columns.open_table(draft.study(), reader)
    preview.show_rows(table)
    columns.find_other_tables(draft, table)
    seats = draft.loader.seats(draft.study())
    findings = findings_of(draft.get("items.path"), reader)
    hints = columns.name_columns(draft, table, seats.agents if seats else [])
    hints += columns.use_score_files(draft, findings)
    items = _read_items(draft)
    preview.show_roles(table, items, draft, hints)
    return items, findings


def _read_items(draft: Draft) -> Items:
    try:
        return draft.loader.dataset(draft.study()).items
    except InputError as error:
        if error.code not in RECORDS_ERRORS:  # A guess may be the cause, so the user must hear of it.
            preview.show_reasons(draft)
        raise


def _assume_what_is_usual(draft: Draft, items: Items, findings: ScoreFindings | None) -> None:
    if not draft.has_seats and items.placed is not None:
        reason = "Each agent gets the seats that it really filled, so the comparison with what you did is fair."
        draft.choose("capacity.rule", "observed", reason)
    placed_everyone = items.placed is not None and bool((items.placed >= 0).all())
    if placed_everyone and (items.sizes.max() > 1 or items.tied.any()) and not draft.has("may_decline"):
        reason = "Your records show that everyone was placed. So an item that finds no room goes over the seats."
        draft.choose("overflow", True, reason)
    if findings and not at_a_terminal() and not _MAY_BE_BAD.search(words_of(findings.outcome)):
        reason = f"Assumed: a higher {findings.outcome!r} is better. If not, use `minimize`."
        draft.choose("objective", "maximize", reason)


def _confirm_overwriting(path: str, flag_advice: str) -> None:
    if not ask(f"\n{path} exists. Overwrite it? [y/N]", one_of({"yes": True, "no": False}, False), flag_advice):
        raise refusal("study_kept", path)


def _ask_objective(draft: Draft, findings: ScoreFindings | None) -> None:
    if draft.has("objective"):
        return
    meanings = {"higher": "maximize", "lower": "minimize", "maximize": "maximize", "minimize": "minimize"}
    meanings |= {"yes": "maximize", "no": "minimize"}
    what = repr(findings.outcome) if findings else "value"
    question = f"\nIs a higher {what} better, or a lower one? [higher/lower]"
    draft.choose("objective", ask(question, one_of(meanings), _OBJECTIVE_FLAGS))


def _ask_seats(draft: Draft) -> None:
    """The answer is tried out, so that a wrong file can be put right on the spot."""

    def understand(answer: str) -> tuple[str, str]:
        if answer.lower() in ("", "equal"):
            return "capacity.rule", "equal"
        if re.fullmatch(r"(['\"]).*\1", answer):  # As a terminal writes a file that is dropped on it.
            answer = answer[1:-1]
        trial = Draft(copy.deepcopy(draft.keys))
        trial.choose("capacity.path", answer)
        trial.loader.dataset(trial.study())
        return "capacity.path", answer

    if not draft.has_seats:
        question = "\nWhich file lists each agent's seats? For equal shares, just press Enter:"
        draft.choose(*ask(question, understand, _SEATS_FLAG))


def _missing_flags(draft: Draft, overwrite_flag: str | None) -> list[str]:
    """Advice on each flag that is still needed.

    Equal seats will do, as for `run`. But whoever has to give the command again should hear of that flag too.
    """
    missing = [] if draft.has("objective") else [_OBJECTIVE_FLAGS]
    if overwrite_flag:
        missing.append(overwrite_flag)
    if missing and not draft.has_seats and not draft.has("items.placed_at"):
        missing.append(_SEATS_FLAG)
    return missing


def _cut_and_seat(draft: Draft) -> None:
    if not draft.has_seats:
        reason = "Assumed: every agent has an equal share of the seats."
        draft.choose("capacity.rule", "equal", reason, "For the real ones, add --capacity FILE.")
    study = draft.study()
    choose_cohorts(draft, draft.loader.dataset(study).items, draft.loader.seats(study))


def _cohorts(draft: Draft, study: Study) -> list[Cohort]:
    return cohorts_of(draft.loader.problem(study), draft.loader.dataset(study), Notices())


def _why_unplaced_value_is_needed(draft: Draft, objective: str) -> str | None:
    """The error that the cohorts give without an `unplaced_value`, if one would cure it. Any other is raised."""
    study = draft.study(objective=objective)
    try:
        _cohorts(draft, study)
    except InputError as error:
        if draft.has("unplaced_value"):
            raise
        _cohorts(draft, draft.study(objective=objective, unplaced_value=_worst_value(draft, study)))
        return error.worded(Audience(**audience()))
    return None


def _worst_value(draft: Draft, study: Study) -> float:
    return study.sign * draft.loader.dataset(study).extent[1] + 0.0


def _settle_unplaced_value(draft: Draft) -> list[str]:
    """Ask for an `unplaced_value` if the study needs one. Returns the advice on its flag, if nobody can be asked."""
    if not draft.has("objective"):
        if draft.has("unplaced_value"):
            return []
        needing = [f"--{one}" for one in ("maximize", "minimize") if _why_unplaced_value_is_needed(draft, one)]
        return [f"With {' or '.join(needing)}, also add {_UNPLACED_FLAG}."] if needing else []
    study = draft.study()
    why = _why_unplaced_value_is_needed(draft, study.objective)
    if why is None:
        return []
    limit = f"It must be {_worst_value(draft, study):g}, the worst value in the table, or worse."
    if not at_a_terminal():
        return [f"Add {_UNPLACED_FLAG}. {limit} {why}"]

    def understand(answer: str) -> float:
        try:
            number = float(answer)
        except ValueError:
            raise refusal("answer_not_understood", answers="with a number, such as 0 or 2.5") from None
        _cohorts(draft, draft.study(unplaced_value=number))
        return number

    question = f"\n{why}\nWhat is the value of an item that finds no seat? {limit}"
    draft.choose("unplaced_value", ask(question, understand, f"Add {_UNPLACED_FLAG}."))
    return []


def _finish(draft: Draft, path: str, was_scored: bool) -> None:
    """Choose the mechanisms' settings, check the whole study as `run` would, and show what it will do."""
    study = draft.study()
    choose_settings(draft, draft.loader.dataset(study), _cohorts(draft, study), was_scored)
    plan = make_plan(draft.source())  # Before the guesses are recorded, so that its notices tell of them.
    columns.record_schema(draft, draft.loader.problem(study))
    beside_the_study = replace(draft.source(), folder=files.folder_of(path))  # Where a user's own code is looked for.
    settings_of(plan.study, beside_the_study, Reader(), plan.scenarios[0].data.items.placed is not None)
    preview.show_plan(plan, draft)
