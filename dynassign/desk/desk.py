"""`Desk`: live placements that several people share, with a log of each."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Self

import pandas as pd

from dynassign.api.live_limits import limits_table
from dynassign.api.live_study import LiveChoices
from dynassign.api.ranking import ranking_table
from dynassign.api.studies import read_python_study
from dynassign.desk import actions, adding, export, outcomes, overview, recovery, revising, story, verification
from dynassign.desk.entries import Entry, Signature, system_user
from dynassign.desk.from_study import create_desk
from dynassign.desk.keeper import DeskKeeper
from dynassign.desk.next_period import NextPeriod, make_next
from dynassign.desk.options import ranking_as_shown
from dynassign.keys import as_list
from dynassign.notices import Notices
from dynassign.seats.schedule import by_agent


class Desk:
    """A placement desk, which is one SQLite file. Any number of processes may use it at once.

    Following every first choice repeats the backtest that has the same batches, seed and cohort name. A call that is
    refused raises `InputError` and changes nothing. What was assumed or skipped comes as a `NoticeWarning`.

    Parameters
    ----------
    path
        A file that `Desk.create` or `dynassign desk create` made.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._desk = DeskKeeper(path)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._desk.file.path,)

    def __repr__(self) -> str:
        return f"Desk({self._desk.file.name!r})"

    @classmethod
    def create(
        cls,
        path: str | os.PathLike[str],
        study: str | os.PathLike[str] | Mapping[str, Any],
        capacity: Any = None,
        remaining: int | None = None,
        mechanism: Any = None,
        cohort: str = "all",
        by: str | None = None,
        model: Any = None,
        pilot: Mapping[str, Any] | None = None,
    ) -> Self:
        """Make a desk for one period, with its own copy of a study's rules and history.

        Parameters
        ----------
        path
            The new file. An existing one is never written over.
        study
            The study that was backtested: a file, or a dict of its keys.
        capacity
            The period's seats: a dict, a Series or a table. By default, all the seats of the study's own table.
        remaining
            How many items are expected in the period. None guesses that from the seats.
        mechanism
            As for `Assigner.from_study`. One of your own must be at the top level of a module.
        cohort
            The name that a backtest gives this period, such as "2024-03". It decides the draws and the pool.
        by
            Who makes it. By default, your name on this computer.
        model
            A model's file, or `Scores.model`. The desk then scores case records, and learns from its past cases.
        pilot
            Starts a randomized pilot, as in ``{"size": 2000, "control": "lottery"}``. The size counts the outcomes of
            both arms. The control is `lottery`, which is blind, or `officers`.
        """
        signature = Signature.checked(by or system_user())
        choices = LiveChoices(capacity, mechanism=mechanism, cohort=str(cohort))
        create_desk(path, read_python_study(study), choices, remaining, signature, model, pilot).warn(stacklevel=2)
        return cls(path)

    def add(self, items: Any, *, by: str, skip_rows: bool = False) -> list[str]:
        """Let items that have arrived wait. Any that the desk already has are skipped, with a notice.

        Parameters
        ----------
        items
            A DataFrame, a file, or one item as a dict, with the study's columns. Each item needs an id. If the desk has
            a model, case records will do.
        by
            Who adds them.
        skip_rows
            Whether to leave out rows that look like totals or notes. By default, a table that has one is refused.

        Returns
        -------
        list of str
            The ids of those that are new.
        """
        notices = self._desk.setup.new_notices()
        added = adding.add(self._desk, items, Signature.checked(by), notices, skips_rows=skip_rows)
        notices.warn(stacklevel=2)
        return added

    def correct(self, items: Any, *, by: str, reason: str) -> None:
        """Change the details of waiting items. They keep their places in the list, and in a pilot their arms.

        Parameters
        ----------
        items
            As for `add`, with all their columns.
        by, reason
            Who corrects them, and why.
        """
        notices = self._desk.setup.new_notices()
        adding.correct(self._desk, items, Signature.checked(by, reason), notices)
        notices.warn(stacklevel=2)

    def recommend(self) -> pd.DataFrame:
        """Rank the agents for each waiting item, in the columns of `Assigner.recommend`. It changes nothing.

        In a blind pilot, each item has only its first choice, and no figures. An item that a pilot leaves to the
        officers has no row.
        """
        notices = self._desk.setup.new_notices()
        with self._desk.asking() as cohort:
            shown = ranking_as_shown(cohort, cohort.advise(notices), notices)
            ranking = ranking_table(list(cohort.waiting), shown, cohort.placer)
        notices.warn(stacklevel=2)
        return ranking

    def place(self, item: str | int, agent: str | int | None, *, by: str, reason: str | None = None) -> None:
        """Place any waiting item. The log keeps the advice for it at this moment.

        Parameters
        ----------
        item
            Its id.
        agent
            Any allowed agent that has room. None leaves the item out. With `overflow`, an item may go over where
            that is advised, or if no agent is open to it.
        by
            Who decides.
        reason
            Why. It is needed unless the agent is the first choice, or a pilot leaves the item to the officers.
        """
        notices, name = self._desk.setup.new_notices(), None if agent is None else str(agent)
        actions.place(self._desk, str(item), name, Signature.checked(by, reason), notices=notices)
        notices.warn(stacklevel=2)

    def cancel(self, item: str | int, *, by: str, reason: str) -> None:
        """Undo a placement. The seats come back, and the item waits again.

        Parameters
        ----------
        item
            Its id.
        by, reason
            Who cancels, and why.
        """
        actions.cancel(self._desk, str(item), Signature.checked(by, reason))

    def withdraw(self, item: str | int, *, by: str, reason: str) -> None:
        """Take out a waiting item that will not come after all.

        Parameters
        ----------
        item
            Its id.
        by, reason
            Who withdraws it, and why.
        """
        actions.withdraw(self._desk, str(item), Signature.checked(by, reason))

    def restore(self, item: str | int, *, by: str, reason: str) -> None:
        """Undo a withdrawal, so that the item waits again.

        Parameters
        ----------
        item
            Its id.
        by, reason
            Who restores it, and why.
        """
        actions.restore(self._desk, str(item), Signature.checked(by, reason))

    def revise(
        self, seats: Any = None, *, by: str, reason: str, remaining: int | None = None, limits: Any = None
    ) -> None:
        """Set the seats or the limits that are left now, or the number of items yet to be placed.

        Parameters
        ----------
        seats
            Of some or all agents: a dict, a Series or a table. Under quotas it must be a table by group. A
            table may also have the limits' columns, with what is left of each. A minimum in it is what is still needed.
            0 seats close an agent, and dated revisions then do not reopen it.
        by, reason
            Who revises, and why.
        remaining
            The items yet to be placed, with those that wait. None keeps the number.
        limits
            What is left of some limits, as in ``{"budget": 900, "children": {"north": 3}}``.
        """
        notices = self._desk.setup.new_notices()
        revising.revise(self._desk, seats, Signature.checked(by, reason), notices, remaining, limits=limits)
        notices.warn(stacklevel=2)

    def cancel_revision(self, day: Any, agent: str | int | None = None, *, by: str, reason: str) -> None:
        """Cancel a dated revision of the seats that is still to come.

        Parameters
        ----------
        day
            Its date, as `revisions` gives it.
        agent
            By default, it is cancelled for all agents.
        by, reason
            Who cancels it, and why.
        """
        revising.cancel_revision(
            self._desk, str(day)[:10], None if agent is None else str(agent), Signature.checked(by, reason)
        )

    def record_outcomes(self, table: Any, *, by: str, success: str | Sequence[str] | None = None) -> int:
        """Record what became of placed items. An outcome that is recorded again is corrected.

        Parameters
        ----------
        table
            A DataFrame or a file, with the study's id column and `outcome`. A blank changes nothing. If the desk has a
            model, case records with their own column of outcomes will do. Items of earlier periods may be among them.
        by
            Who records them.
        success
            The words or codes that count as 1, if they are not yes and no and the model does not know them.

        Returns
        -------
        int
            How many outcomes are new or corrected.
        """
        notices, words = self._desk.setup.new_notices(), [] if success is None else list(map(str, as_list(success)))
        count = outcomes.record(self._desk, table, Signature.checked(by), notices, success=words or None)
        notices.warn(stacklevel=2)
        return count

    def end_pilot(self, *, by: str, reason: str) -> None:
        """End the pilot before it is full, at all its desks. That cannot be undone, and its review says so.

        Parameters
        ----------
        by, reason
            Who ends it, and why.
        """
        notices = self._desk.setup.new_notices()
        outcomes.end_pilot(self._desk, Signature.checked(by, reason), notices)
        notices.warn(stacklevel=2)

    def next(
        self,
        path: str | os.PathLike[str],
        capacity: Any,
        remaining: int | None = None,
        model: Any = None,
        by: str | None = None,
        cohort: str = "all",
        pilot: Mapping[str, Any] | None = None,
    ) -> Self:
        """Make the desk of the next period, with this one's users, waiting items and pilot, and all that it has learnt.

        This desk then takes no more items, but still takes outcomes.

        Parameters
        ----------
        path, capacity, by, cohort
            As for `create`.
        remaining
            How many items are expected in the new period, with those that wait now.
        model
            A newer model. By default, this desk's.
        pilot
            Starts a pilot, if none is running.
        """
        notices = self._desk.setup.new_notices()
        period = NextPeriod(path, capacity, remaining, None, model, pilot, str(cohort))
        make_next(self._desk, period, Signature.checked(by or system_user()), notices)
        notices.warn(stacklevel=2)
        return type(self)(path)

    def state_schema(self, *, by: str, reason: str, decimal: str | None = None, dates: str | None = None) -> None:
        """Say how the numbers and the dates of later tables are written, where the desk has not learnt that.

        Parameters
        ----------
        by, reason
            Who says so, and why.
        decimal, dates
            As the study's keys of these names. None keeps what the desk has.
        """
        revising.state_schema(self._desk, Signature.checked(by, reason), decimal, dates)

    @property
    def seats(self) -> dict[str, int]:
        """The seats left, by agent."""
        with self._desk.looking() as cohort:
            return dict(zip(cohort.setup.agents, by_agent(cohort.seats_now().all_left).tolist(), strict=True))

    @property
    def limits(self) -> pd.DataFrame:
        """How full the limits are: limit, holder, max, used, left and over."""
        with self._desk.looking() as cohort:
            return limits_table(cohort.seats_now().limits)

    @property
    def revisions(self) -> pd.DataFrame:
        """The dated revisions to come: day, agent, group, and the period's new seats and minimum, or None."""
        with self._desk.looking() as cohort:
            return overview.revisions_table(cohort)

    @property
    def remaining(self) -> int | None:
        """The items yet to be placed, with those that wait. None if that is guessed from the seats."""
        with self._desk.looking() as cohort:
            return cohort.placer.remaining

    @property
    def placements(self) -> pd.DataFrame:
        """The placements that stand, in their order: item, agent, recommended, by, reason, at, arm and outcome.

        The arm is `rule`, `control` or None. It is given even while a pilot is blind.
        """
        cases = sorted(self._desk.cases().placed, key=lambda case: case.latest.seq)
        table = _table([case.latest for case in cases], ["item", "agent", "recommended", "by", "reason", "at"])
        arms = pd.Series([case.arm for case in cases], dtype=object)
        return table.assign(arm=arms, outcome=pd.Series([case.outcome for case in cases], dtype=float))

    @property
    def log(self) -> pd.DataFrame:
        """Every event, in order: seq, at, by, action, item, agent and reason. Times are in UTC."""
        with self._desk.file.reading() as log:
            return _table(log.all(), ["seq", "at", "by", "action", "item", "agent", "reason"])

    def explain(self, item: str | int) -> str:
        """An item's whole story as text: when it came, what was advised and why, and who decided what.

        Until a pilot ends, it leaves out what the page hides.

        Parameters
        ----------
        item
            Its id.
        """
        return story.story_of(self._desk, str(item)).as_text()

    def export(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the placed items as a table that a study takes as its items or its history.

        Its last columns are `advice`, `arm` and `outcome`.

        Parameters
        ----------
        path
            A file that ends in .csv or .xlsx.
        overwrite
            Whether to replace the file if it exists.
        """
        export.write(self._desk, os.fspath(path), overwrite)

    def verify(self) -> str:
        """Replay the whole log, and raise `InputError` at any fault. Returns the last entry's fingerprint."""
        return verification.verify(self._desk.file.path).fingerprint

    def backup(self, path: str | os.PathLike[str]) -> None:
        """Copy the desk as it is at one moment, even while others use it.

        Parameters
        ----------
        path
            The new file.
        """
        self._desk.file.back_up(path)

    @classmethod
    def recover(cls, path: str | os.PathLike[str], backup: str | os.PathLike[str], *, by: str) -> Self:
        """Go back to a backup, with today's users. The file that it replaces is kept under another name.

        Parameters
        ----------
        path
            The desk's file, which may be damaged or gone.
        backup
            A file that `backup` wrote. It stays as it is.
        by
            Who goes back.
        """
        notices = Notices()
        recovery.recover(path, backup, Signature.checked(by), notices)
        notices.warn(stacklevel=2)
        return cls(path)


def _table(entries: Sequence[Entry], names: list[str]) -> pd.DataFrame:
    """Texts are objects, so that a missing one stays None."""
    table = pd.DataFrame([[getattr(entry, name) for name in names] for entry in entries], columns=names, dtype=object)
    table["at"] = pd.to_datetime(table["at"], utc=True)
    return table.assign(seq=table.seq.astype(int), action=table.action.map(str)) if "seq" in names else table
