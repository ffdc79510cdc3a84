"""Notices as rows of a working table, so that a run which reuses a piece of the tables repeats the piece's notices."""

import json

import pyarrow as pa

from dynassign.notices import Notices
from dynassign.storage.splicing import decode
from dynassign.storage.table_files import NOTICES, Piece

#: The working tables that hold notices, in the order in which they are repeated.
NOTICE_TABLES = ("doubts", "notices")


def notices_table(notices: Notices) -> pa.Table:
    """A row for each notice and each subject that it is about."""
    rows = []
    for notice in notices:
        for subject in notice.subjects or (None,):
            rows.append({"code": notice.code, "values": json.dumps(notice.values), "about": subject})
    return pa.Table.from_pylist(rows, NOTICES)


def repeat_notices(piece: Piece, notices: Notices) -> None:
    """Record in `notices` all that was noticed while the piece was built."""
    groups = [piece[table] for table in NOTICE_TABLES if table in piece]
    if groups:
        for row in decode(groups, NOTICES).to_pylist():
            notices.record(row["code"], row["about"], **json.loads(row["values"]))
