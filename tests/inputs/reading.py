"""Reading a table that a test has just written, and looking at the notices."""

import contextlib

from dynassign.inputs.items import read_items
from dynassign.inputs.study import ItemsFile
from dynassign.reading.read import Reader

VALUES = [[0.9, 0.1], [0.6, 0.5], [0.8, 0.3], [0.4, 0.2]]
PLAIN = "id,north,south\na,0.9,0.1\nb,0.6,0.5\nc,0.8,0.3\nd,0.4,0.2\n"


def read_aloud(folder, content, name="items.csv", known=None, sign=1.0, **keys):
    """The items, and the notices. These name the file without its folder."""
    if content is not None:
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    reader = Reader()
    with contextlib.chdir(folder):
        return read_items(reader, ItemsFile(path=name, **keys), sign, known), list(reader.notices)


def read(*arguments, **keys):
    return read_aloud(*arguments, **keys)[0]


def codes_of(notices):
    return [notice.code for notice in notices]


def the_notice(notices, code):
    """The one notice that has this code."""
    assert codes_of(notices).count(code) == 1, codes_of(notices)
    return next(notice for notice in notices if notice.code == code)


def assert_noticed(notices, code, values):
    """There is a notice with this code and at least these values. With no code, there is no notice at all."""
    found = [(notice.code, {**notice.values, "about": notice.subjects}) for notice in notices]
    if code is None:
        assert found == []
    else:
        assert any(own_code == code and values.items() <= own.items() for own_code, own in found), found


def is_plain(items):
    return (items.ids.to_pylist(), items.agents, items.costs.tolist()) == (list("abcd"), ["north", "south"], VALUES)
