"""All that a review finds, as figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from dynassign.desk.chain import Chain, chain_of
from dynassign.desk.keeper import DeskKeeper
from dynassign.desk.reviewing import scores
from dynassign.desk.reviewing.pilot import PilotResult, result_of
from dynassign.errors import refusal
from dynassign.notices import Notices


@dataclass(frozen=True)
class Findings:
    desks: list[DeskKeeper]  # The earliest first.
    items: pd.DataFrame  # Those that stand placed.
    scores: pd.DataFrame
    judged: pd.DataFrame  # The items by which the scores are called stale, or not.
    pilot: PilotResult | None
    notices: Notices


def findings_of(given: Sequence[DeskKeeper]) -> Findings:
    chains = {desk: chain_of(desk, given) for desk in _each_once(given)}
    desks = sorted(chains, key=lambda desk: chains[desk].desks.index(desk))
    if len({desk.setup.rules.sign for desk in desks}) > 1:
        raise refusal("desks_differ_in_objective")
    notices, items = desks[-1].setup.new_notices(), scores.placed_items(desks)
    judged = scores.judged_items(items)
    scores.note_stale_scores(judged, notices)
    if missing := int(items.real.isna().sum()):
        notices.record("outcomes_incomplete", count=missing, placed=len(items))
    return Findings(desks, items, scores.scores_table(items), judged, _latest_pilot(desks, chains, notices), notices)


def _each_once(given: Sequence[DeskKeeper]) -> list[DeskKeeper]:
    desks: dict[str, DeskKeeper] = {}
    for desk in given:
        first = desks.setdefault(desk.first.fingerprint, desk)
        if not first.file.path.samefile(desk.file.path):
            raise refusal("desk_given_with_its_backup", first=first.file.name, second=desk.file.name)
    if not desks:
        raise refusal("no_desk_given")
    return list(desks.values())


def _latest_pilot(desks: list[DeskKeeper], chains: dict[DeskKeeper, Chain], notices: Notices) -> PilotResult | None:
    """The result of the latest pilot, from all its desks, whichever of them were given."""
    in_pilots = [(desk, desk.setup.pilot) for desk in desks if desk.setup.pilot]
    if not in_pilots:
        return None
    desk, pilot = in_pilots[-1]
    if any(other.id != pilot.id for _, other in in_pilots):
        notices.record("several_pilots", file=desk.file.name)
    chain = chains[desk].of_pilot(pilot)
    for other in chain.desks:
        if all(other.first != one.first for one in desks):
            notices.record("pilot_desks_found", other.file.name)
    return result_of(pilot, chain, notices)
