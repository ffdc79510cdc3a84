"""Putting the tables together, in order, from pieces that are reused and pieces that workers build.

A *piece* is what a block of `blocks.py` adds to the tables: one encoded row group for each.
"""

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
from dynassign.tables.blocks import RowBlock, ScenarioBlock, scenario_blocks, stamp_of
from dynassign.tables.comparison import ComparisonTask, build_comparison_piece
from dynassign.tables.real_gain import build_real_gain_piece
from dynassign.tables.rows import RowsTask, build_rows_piece
from dynassign.tables.stored_notices import NOTICE_TABLES, repeat_notices


@dataclass(frozen=True)
class _PlannedPiece:
    """A piece of the tables: a row block's or, if `row_block` is None, the comparison of a scenario block."""

    key: str
    scenario_block: ScenarioBlock
    row_block: RowBlock | None
    unit_files: list[str] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return sum(unit_range.rows for unit_range in self.row_block.unit_ranges) if self.row_block else 0


class Assembly:
    """Builds a plan's tables from its stored units, and reuses the folder's pieces that have not changed."""

    def __init__(self, plan: Plan, store: UnitStore, folder: Folder) -> None:
        blocks = scenario_blocks(plan)
        self.stamp = stamp_of(blocks)
        self._store = store
        self._reusable = ReusablePieces(folder)
        self._planned = [planned for block in blocks for planned in self._plan_pieces(block)]
        self._shared_data: dict[Dataset, Any] = {}

    def _plan_pieces(self, block: ScenarioBlock) -> Iterator[_PlannedPiece]:
        """The pieces of a block's rows, and then that of its comparison.

        The keys cover the names of the units' files, which are hashes of their content. So a unit that was deleted,
        and came out otherwise when it was played again, reaches the tables.
        """
        keys = []
        for row_block in block.row_blocks:
            unit_keys = (key for unit_range in row_block.unit_ranges for key in block.unit_keys(unit_range))
            unit_files = sorted({self._store.files[key] for key in unit_keys})
            keys.append(digest(row_block.key, unit_files))
            yield _PlannedPiece(keys[-1], block, row_block, unit_files)
        yield _PlannedPiece(digest(block.key, keys), block, None)

    @property
    def is_current(self) -> bool:
        """Whether the folder already holds these very tables."""
        return self._reusable.stamp == self.stamp and all(planned.key in self._reusable for planned in self._planned)

    @property
    def rows_to_build(self) -> int:
        return sum(planned.rows for planned in self._planned if planned.key not in self._reusable)

    def repeat_stored_notices(self, notices: Notices) -> None:
        """Record again what was noticed while the folder's current tables were built."""
        for planned in self._planned:
            repeat_notices(self._reusable.piece(planned.key, NOTICE_TABLES), notices)

    def build(
        self, workers: Workers, staged: StagedTables, notices: Notices, on_progress: Callable[[float], None]
    ) -> None:
        """Append every piece to `staged`.

        Rows and comparisons fill different tables, so a comparison may finish after the rows of later scenarios.
        """
        row_pieces: list[Piece] = []  # Those of the current scenario block, for its comparison.
        comparisons: deque[tuple[_PlannedPiece, Pending, Piece]] = deque()

        def finish_comparison() -> None:
            planned, pending, real_gain = comparisons.popleft()
            piece = next(results_of(workers, [pending])) | real_gain
            staged.append(planned.key, piece)
            repeat_notices(piece, notices)

        for done, (planned, pending_rows) in enumerate(self._start_rows_ahead(workers)):
            on_progress(done / len(self._planned))
            if pending_rows:
                piece = next(results_of(workers, [pending_rows]))
                staged.append(planned.key, piece)
                repeat_notices(piece, notices)
                row_pieces.append({table: group for table, group in piece.items() if table != "assignments"})
                continue
            comparisons.append((planned, *self._start_comparison(workers, planned, row_pieces)))
            row_pieces = []
            if len(comparisons) >= workers.window:
                finish_comparison()
        while comparisons:
            finish_comparison()

    def _start_rows_ahead(self, workers: Workers) -> Iterator[tuple[_PlannedPiece, Pending | None]]:
        """Each piece with its task, while the next few are under way. A comparison waits for its rows, so has none."""
        started: deque[tuple[_PlannedPiece, Pending | None]] = deque()
        for planned in self._planned:
            pending = self._start_rows(workers, planned, planned.row_block) if planned.row_block else None
            started.append((planned, pending))
            if len(started) > workers.window:
                yield started.popleft()
        while started:
            yield started.popleft()

    def _start_rows(self, workers: Workers, planned: _PlannedPiece, row_block: RowBlock) -> Pending:
        if planned.key in self._reusable:
            return _already_done(self._reusable.piece(planned.key))
        block = planned.scenario_block
        unit_keys = [block.unit_keys(unit_range) for unit_range in row_block.unit_ranges]
        task = RowsTask(row_block.unit_ranges, unit_keys, [self._store.read(name) for name in planned.unit_files])
        return workers.submit(build_rows_piece, self._share(workers, block.data), task)

    def _start_comparison(
        self, workers: Workers, planned: _PlannedPiece, row_pieces: list[Piece]
    ) -> tuple[Pending, Piece]:
        """The task that compares the settings, and the real gain, which is built here since no worker gets outcomes."""
        if planned.key in self._reusable:
            return _already_done(self._reusable.piece(planned.key)), {}
        block = planned.scenario_block
        by_replicate = [piece["by_replicate"] for piece in row_pieces]
        sums = [piece["sums"] for piece in row_pieces]
        facts = [piece["facts"] for piece in row_pieces if "facts" in piece]
        task = ComparisonTask(block.data.items.agents, block.unit_ranges, by_replicate, sums, facts)
        pending = workers.submit(build_comparison_piece, task)
        placements = [piece["placements"] for piece in row_pieces if "placements" in piece]
        return pending, build_real_gain_piece(block, placements)

    def _share(self, workers: Workers, data: Dataset) -> Any:
        """What the workers need of a dataset, which leaves out its outcomes. It is sent only once."""
        if data not in self._shared_data:
            self._shared_data[data] = workers.share(data.for_tables())
        return self._shared_data[data]


def _already_done(piece: Piece) -> Pending:
    future: Future[Piece] = Future()
    future.set_result(piece)
    return future
