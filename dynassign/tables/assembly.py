"""Putting the tables together, in order, from pieces that were kept and pieces that workers build."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from dynassign.inputs.dataset import Dataset
from dynassign.notices import Notices
from dynassign.playing.units import digest
from dynassign.scheduling.plan import Plan
from dynassign.scheduling.workers import Pending, Workers, results_of
from dynassign.storage.folder import Folder
from dynassign.storage.table_files import Piece, ReusablePieces, StagedTables
from dynassign.storage.units import UnitStore
from dynassign.tables.blocks import RowBlock, ScenarioBlock, stamp_of, volumes_of
from dynassign.tables.comparison import ComparisonTask, build_volume
from dynassign.tables.real_gain import real_gain_piece
from dynassign.tables.rows import RowsTask, build_part
from dynassign.tables.stored_notices import NOTICE_TABLES, repeat_notices


@dataclass(frozen=True)
class _Wanted:
    """A part, or with None the rows that sum up a volume."""

    key: str
    volume: ScenarioBlock
    part: RowBlock | None
    files: list[str] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return sum(one.rows for one in self.part.slices) if self.part else 0


class Assembly:
    """The pieces that a plan's tables consist of. Every unit must be stored."""

    def __init__(self, plan: Plan, store: UnitStore, folder: Folder) -> None:
        volumes = volumes_of(plan)
        self.stamp = stamp_of(volumes)
        self._store = store
        self._kept = ReusablePieces(folder)
        self._wanted = [wanted for volume in volumes for wanted in self._pieces_of(volume)]
        self._shared: dict[Dataset, Any] = {}

    def _pieces_of(self, volume: ScenarioBlock) -> Iterator[_Wanted]:
        """The files' names are hashes of their content, so a unit that was deleted and played again counts as new."""
        keys = []
        for part in volume.parts:
            files = sorted({self._store.files[key] for one in part.slices for key in volume.unit_keys(one)})
            keys.append(digest(part.key, files))
            yield _Wanted(keys[-1], volume, part, files)
        yield _Wanted(digest(volume.key, keys), volume, None)

    @property
    def is_current(self) -> bool:
        """Whether the folder already holds these very tables."""
        return self._kept.stamp == self.stamp and all(wanted.key in self._kept for wanted in self._wanted)

    @property
    def rows_to_build(self) -> int:
        return sum(wanted.rows for wanted in self._wanted if wanted.key not in self._kept)

    def note_kept(self, notices: Notices) -> None:
        """Repeat what was noticed while the current tables were built."""
        for wanted in self._wanted:
            repeat_notices(self._kept.piece(wanted.key, NOTICE_TABLES), notices)

    def build(
        self, workers: Workers, staged: StagedTables, notices: Notices, on_progress: Callable[[float], None]
    ) -> None:
        """Parts and volumes fill different tables, so each kind keeps an order of its own."""
        summed: list[Piece] = []  # What the volume in hand needs of its parts.
        volumes: deque[tuple[_Wanted, Pending, Piece]] = deque()

        def finish_volume() -> None:
            wanted, pending, own = volumes.popleft()
            staged.append(wanted.key, piece := next(results_of(workers, [pending])) | own)
            repeat_notices(piece, notices)

        for done, (wanted, pending) in enumerate(self._ahead(workers)):
            on_progress(done / len(self._wanted))
            if pending:
                staged.append(wanted.key, piece := next(results_of(workers, [pending])))
                summed.append({name: group for name, group in piece.items() if name != "assignments"})
                continue
            volumes.append((wanted, *self._summed_up(workers, wanted, summed)))
            summed = []
            if len(volumes) >= workers.window:
                finish_volume()
        while volumes:
            finish_volume()

    def _ahead(self, workers: Workers) -> Iterator[tuple[_Wanted, Pending | None]]:
        """Each piece in turn, with the next few parts under way. A volume must wait for its parts."""
        started: deque[tuple[_Wanted, Pending | None]] = deque()
        for wanted in self._wanted:
            started.append((wanted, self._started(workers, wanted, wanted.part) if wanted.part else None))
            if len(started) > workers.window:
                yield started.popleft()
        while started:
            yield started.popleft()

    def _started(self, workers: Workers, wanted: _Wanted, part: RowBlock) -> Pending:
        if wanted.key in self._kept:
            return _ready(self._kept.piece(wanted.key))
        keys = [wanted.volume.unit_keys(one) for one in part.slices]
        order = RowsTask(part.slices, keys, [self._store.read(name) for name in wanted.files])
        return workers.submit(build_part, self._data(workers, wanted.volume), order)

    def _summed_up(self, workers: Workers, wanted: _Wanted, parts: list[Piece]) -> tuple[Pending, Piece]:
        """The worker's share of a volume, and the caller's: outcomes do not leave it."""
        if wanted.key in self._kept:
            return _ready(self._kept.piece(wanted.key)), {}
        volume = wanted.volume
        order = ComparisonTask(volume.slices, *([part[name] for part in parts] for name in ("by_replicate", "sums")))
        pending = workers.submit(build_volume, self._data(workers, volume), order)
        return pending, real_gain_piece(volume, [part["placements"] for part in parts if "placements" in part])

    def _data(self, workers: Workers, volume: ScenarioBlock) -> Any:
        if volume.data not in self._shared:
            self._shared[volume.data] = workers.share(volume.data.blind)
        return self._shared[volume.data]


def _ready(piece: Piece) -> Pending:
    future: Future[Piece] = Future()
    future.set_result(piece)
    return future
