"""Notices as rows of a working table, so that a run which reuses a piece of the tables repeats the piece's notices."""

import json
from collections.abc import Iterable

import pyarrow as pa

from dynassign.notices import Notice, Notices
from dynassign.storage.splicing import decode
from dynassign.storage.table_files import NOTICES, Piece

#: The working tables that hold notices, in the order in which they are repeated.
NOTICE_TABLES = ("doubts", "notices", "world_notices")


def notices_table(notices: Iterable[Notice]) -> pa.Table:
    """A row for each notice and each subject that it is about."""
    rows = []
    for notice in notices:
        for subject in notice.subjects or (None,):
            rows.append({"code": notice.code, "values": json.dumps(notice.values), "about": subject})
    return pa.Table.from_pylist(rows, NOTICES)


def repeat_notices(piece: Piece, notices: Notices) -> None:
    """Record in `notices` all that was noticed while the piece was built.

    Thousands of worlds may each have a notice, so only the first of each kind is kept.
    """
    for table in filter(piece.__contains__, NOTICE_TABLES):
        said = notices.codes() if table == "world_notices" else []
        for row in decode([piece[table]], NOTICES).to_pylist():
            if row["code"] not in said:
                notices.record(row["code"], row["about"], **json.loads(row["values"]))
