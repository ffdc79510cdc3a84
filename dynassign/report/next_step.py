"""The briefing's last answer: the one rule to use, or that none is worth it yet, with the command."""

import json
import shlex

from dynassign.inputs import study_yaml
from dynassign.inputs.study import OBSERVED
from dynassign.inputs.study_file import StudyFile
from dynassign.mechanisms.registry import MECHANISMS
from dynassign.report.findings import Findings
from dynassign.report.verdict import Verdict, went_far_over
from dynassign.statistics.verdict import NO_GAIN, ON_GIVEN_VALUES

_NOT_YET = "No new rule has shown yet that it is worth adopting."
#: What would remove each obstacle, and the arguments to run the study with.
_CURES = {
    "too_little_data": ("Keep current practice, add records as they come in, and run the study again:", ""),
    "one_cohort": ("Add more periods, or resample this one:", "--set order=bootstrap --set replicates=50"),
    "other_seats": ("Compare again with the seats that were really used:", "--capacity observed --out same-seats"),
    "left_out": ("Let an item that finds no room go over the seats, and run the study again:", "--set overflow=true"),
    "went_over": (
        "The seats that some items need run out. Make each period longer in the study, and run it again:",
        "",
    ),
    "no_other_rule": ("Try a rule that looks ahead:", "--mechanism min_risk --draws auto"),
    "needs_outcomes": ("Name the outcomes and the chances that `dynassign score` wrote in the study, and run it:", ""),
    "units": ("Give the outcomes in the units of the scores, and run the study again:", ""),
    "unsupported": ("Allow each item only the agents where items like it have gone, and run the study again:", ""),
    "chances": ("Give chances that know what steered the placements, as `dynassign score` does, and run again:", ""),
}


def advice(found: Findings, verdict: Verdict) -> tuple[list[str], str | None]:
    """The advice in parts, of which the last leads to the command, and that command."""
    study_file = found.run.get("study_file")
    text, command = _advice(found, verdict, shlex.quote(study_file or "STUDY.yaml"))
    if command and not study_file:
        command += "  # dynassign init writes STUDY.yaml"
    return text, command


def _advice(found: Findings, verdict: Verdict, study: str) -> tuple[list[str], str | None]:
    if verdict.code == NO_GAIN:
        text = "Keep current practice, and look again if the mix of items changes:"
        return ["No new rule is worth adopting.", found.labels.say(text)], _rerun(found, study)
    if not verdict.claims_a_gain:
        cure, arguments = _CURES[str(verdict.obstacle)]
        if verdict.obstacle == "too_little_data" and found.run.get("scoring"):
            cure = "Keep current practice, and add records. Then run `dynassign score` again, and then the study:"
        if verdict.obstacle == "left_out" and (found.keys.get("overflow") or found.keys.get("may_decline")):
            cure, arguments = _CURES["went_over"]
        if verdict.obstacle == "other_seats" and _limits_need_the_table(found):
            cure, arguments = "Write the seats that were really used into the table of seats, and run it again:", ""
        return [_NOT_YET, found.labels.say(cure)], _rerun(found, study, arguments)
    setting = verdict.setting
    built_in = MECHANISMS.get(setting.mechanism)
    does = [f"It {found.labels.say(built_in.in_plain_words)}."] if built_in and built_in.in_plain_words else []
    said = [f"Use the rule `{setting.mechanism}`.", *does]
    if found.leader("greedy").standing == "level":
        said.append("First come, first served did about as well, and is simpler.")
    if verdict.gain < verdict.worth_having:
        said.append("The gain is small, so weigh it against the cost of a change.")
    if went_far_over(found):
        said.append("It takes much more room than was given, so first see whether that can be had.")
    if verdict.had_spare_seats and not _limits_need_the_table(found):
        said.append("To see how much comes from spare seats, run the study with `--capacity observed` too.")
    if verdict.code == ON_GIVEN_VALUES:
        said.append("If the values are predictions, first test them on real outcomes, with `dynassign score`.")
    if setting.people_unplaced > found.leader(verdict.baseline).people_unplaced + 1e-9:
        said.append("The rule leaves more people unplaced than current practice, so weigh that first.")
        if not (found.keys.get("may_decline") or found.keys.get("overflow")):
            said.append("With `overflow`, they would go over the seats instead.")
        if any(not limit.get("overflow") for limit in found.limit_keys):
            said.append("A limit may be what keeps them out.")
    if found.keys.get("items.generator"):
        return [*said, "These worlds are synthetic, so backtest it on real arrivals before you use it."], None
    is_users_object = not built_in and ":" not in setting.mechanism and "." not in setting.mechanism
    if is_users_object or (built_in and built_in.needs_past):
        said.append("To place new arrivals with it, use `dynassign.Assigner.from_study` in Python.")
        return said, None
    tables, first_step = "TODAY.csv", ""
    if found.run.get("scoring"):
        tables, first_step = "TODAY.csv --history TODAY.history.csv", "run `dynassign score --new`, then "
    said.append(f"To place real arrivals, {first_step}use `dynassign desk`.")
    said.append("For advice alone, give the new arrivals, the seats left and the number to come:")
    chosen = f"--mechanism {shlex.quote(_as_argument(found, setting.mechanism, setting.params))}"
    study += _one_scenario(found)
    return said, f"dynassign recommend {tables} --study {study} {chosen} --capacity SEATS.csv --to-come N"


def _one_scenario(found: Findings) -> str:
    """The arguments that leave a sweep with only the scenario that the advice is about."""
    swept = json.loads(found.scenario)
    if (saved_in := found.run.get("study_folder")) and "origin" in found.run:  # That study's paths start from there.
        swept = StudyFile({"sweep": swept}, folder=found.run["origin"]["folder"]).moved(saved_in).keys["sweep"]
    settings = (f"{key}={study_yaml.inline(swept[key])}" for key in found.run["study"].get("sweep", ()))
    return "".join(f" --set {shlex.quote(setting)}" for setting in settings)


def _limits_need_the_table(found: Findings) -> bool:
    """Then `observed` cannot take the place of the table of seats."""
    names = (limit.get(key) for limit in found.limit_keys for key in ("by", "max"))
    return any(isinstance(name, str) and name != OBSERVED for name in names)


def _rerun(found: Findings, study: str, arguments: str = "") -> str:
    """The command that runs the study again. A study that is kept in its results folder writes to that folder."""
    command = f"dynassign run {study} {arguments}".strip()
    study_folder = found.run.get("study_folder")
    if study_folder and "--out" not in arguments.split():
        command += f" --out {shlex.quote(study_folder)}"  # The default, `study-results`, may be another study's.
    return command


def _as_argument(found: Findings, mechanism: str, params: str) -> str:
    """The bare name if the study has only one such setting, and else the whole setting."""
    if (found.overall.mechanism == mechanism).sum() == 1 and found.scenario == "{}":
        return mechanism
    return study_yaml.inline({"name": mechanism} | json.loads(params))
