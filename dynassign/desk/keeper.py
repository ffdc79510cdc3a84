"""Keeping a desk's cohort in step with its file, which other processes write to as well."""

import contextlib
import os
import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from dynassign.desk import snapshot
from dynassign.desk.cases import Cases
from dynassign.desk.cohort import DeskCohort
from dynassign.desk.entries import Action, Entry, Signature
from dynassign.desk.file import DeskFile
from dynassign.desk.log import START, Log, Position
from dynassign.desk.pilot import Pilot
from dynassign.desk.setup import DeskSetup
from dynassign.desk.stored_mechanism import is_users_own, mechanism_from_json
from dynassign.errors import InputError, RunError, refusal, worded_for
from dynassign.mechanisms.greedy import Greedy


class Change:
    """One transaction on a desk. Entries are applied and logged as they come, and all stand or none."""

    def __init__(self, log: Log, cohort: DeskCohort, request: str | None) -> None:
        self.log = log
        self.cohort = cohort
        self.has_touched_cohort = False
        self._request = request

    def record(self, entry: Entry) -> Entry:
        self.has_touched_cohort = True
        entry = self.log.append(self.cohort.apply(replace(entry, seq=self.cohort.position.seq + 1)), self._request)
        self.cohort.position, self._request = Position(entry.seq, entry.fingerprint), None
        return entry


class DeskKeeper:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.file = DeskFile(path)
        with self.file.reading() as log:
            first = next(log.after(START))
        self.setup = DeskSetup.from_json(first.details)
        self.first = Position(first.seq, first.fingerprint)
        self._takes_snapshots = not is_users_own(self.setup.mechanism)  # What a user's object has learnt is its own.
        self._lock = threading.RLock()
        self._asking = threading.Lock()
        self._cases = Cases(self.first)
        self._cohort: DeskCohort | None = None
        self._snapshot_seq = 0  # Of the latest snapshot that is known to be good.

    def written(self) -> dict[str, Any]:
        """How the desk's tables are written: as its history showed, or its study said, or a manager has said since."""
        keys = {
            **self.setup.written,
            **self.setup.study.items.model_dump(include={"decimal", "dates"}, exclude_none=True),
        }
        with self.file.reading() as log:
            return keys | log.stated_schema()

    def speaking(self) -> contextlib.AbstractContextManager[None]:
        """Word the errors from within for those who use the desk."""
        return worded_for(**self.setup.audience)

    @contextlib.contextmanager
    def looking(self) -> Iterator[DeskCohort]:
        """The cohort as it is now. The file is free for others meanwhile."""
        with self._lock, self.speaking():
            with self.file.reading() as log:
                cohort, entries = self._nearest(log)
            yield self._caught_up(cohort, entries)

    @contextlib.contextmanager
    def asking(self) -> Iterator[DeskCohort]:
        """A copy of the cohort, to work out advice on while other threads use the desk. The advice is then kept."""
        with self._asking:
            with self.looking() as cohort:
                own = cohort.copy()
            with self.speaking(), contextlib.nullcontext() if self._takes_snapshots else self._lock:
                yield own
            with self._lock:
                if self._cohort is cohort and cohort.position == own.position:
                    self._cohort = own

    def running_pilot(self) -> Pilot | None:
        """The desk's pilot, unless that has ended."""
        return self.setup.pilot if self.setup.pilot and not self.cases().pilot_end else None

    def cases(self) -> Cases:
        with self.file.reading() as log:
            return self.cases_in(log)

    def cases_in(self, log: Log) -> Cases:
        self._check_is_same_desk(log)
        known = self._cases
        self._cases = cases = (known if log.holds(known.position) else Cases(self.first)).caught_up(log)
        return cases

    def _check_is_same_desk(self, log: Log) -> None:
        if not log.holds(self.first):
            raise refusal("desk_replaced", self.file.name)

    @contextlib.contextmanager
    def changing(self, signature: Signature) -> Iterator[Change]:
        with self._transaction(signature) as change:
            yield change
        if change.cohort.is_blind:
            self.log_new_advice(signature.by)

    def log_new_advice(self, by: str) -> None:
        """Log a blind pilot's new advice. If that fails, the advice is still shown, and the next change logs it."""
        with contextlib.suppress(InputError, RunError):
            with self.asking() as cohort:
                if not cohort.advice_to_log():
                    return
            with self._transaction(Signature(by)) as change:
                if advice := change.cohort.advice_to_log():
                    change.record(Entry(by, Action.ADVISE, details={"advice": advice}))

    @contextlib.contextmanager
    def _transaction(self, signature: Signature) -> Iterator[Change]:
        with self._lock, self.speaking():
            with self.looking():  # Any long replay happens here, before others have to wait.
                pass
            change = None
            try:
                with self.file.writing() as log:
                    if signature.request and log.has_request(signature.request):
                        raise refusal("done_already")
                    change = Change(log, self.cohort_in(log), signature.request)
                    yield change
                    is_due = change.cohort.position.seq - self._snapshot_seq >= snapshot.ENTRIES_BETWEEN
                    if self._takes_snapshots and change.has_touched_cohort and is_due:
                        snapshot.save(log, change.cohort)
                        self._snapshot_seq = change.cohort.position.seq
            except BaseException:
                if change and change.has_touched_cohort:  # It is ahead of the file.
                    self._cohort = None
                raise

    def cohort_in(self, log: Log) -> DeskCohort:
        """The cohort at the end of a log that is open."""
        return self._caught_up(*self._nearest(log))

    def _nearest(self, log: Log) -> tuple[DeskCohort, list[Entry]]:
        """The latest state that is to be had without a replay, and the entries that came after it."""
        self._check_is_same_desk(log)
        cohort = self._cohort if self._cohort and log.holds(self._cohort.position) else None
        is_far_behind = cohort is None or log.end.seq - cohort.position.seq > snapshot.ENTRIES_BETWEEN
        if cohort is None or (self._takes_snapshots and is_far_behind):
            fresh = self._new_cohort()
            restored = self._takes_snapshots and snapshot.restore(log, fresh)
            self._snapshot_seq = fresh.position.seq if restored else 0
            cohort = cohort if cohort and cohort.position.seq >= fresh.position.seq else fresh
        return cohort, list(log.after(cohort.position))

    def _new_cohort(self, fault: str | None = None) -> DeskCohort:
        """If a user's mechanism cannot be run, the log still gives the seats, and people can still decide."""
        if fault is None:
            try:
                cohort = DeskCohort(self.setup, mechanism_from_json(self.setup.mechanism, self.file.path.parent))
            except InputError as error:
                fault = str(error)
        if fault is not None:
            cohort = DeskCohort(self.setup, Greedy(), fault)
        cohort.position = self.first
        return cohort

    def _caught_up(self, cohort: DeskCohort, entries: list[Entry]) -> DeskCohort:
        self._cohort = None
        try:
            for entry in entries:
                cohort.apply(entry)
        except RunError as error:  # A user's mechanism has failed on a placement that it once took.
            cohort = self._new_cohort(str(error))
            with self.file.reading() as log:
                entries = list(log.after(self.first))
            for entry in entries:
                cohort.apply(entry)
        self._cohort = cohort
        return cohort
