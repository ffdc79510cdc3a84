"""Reading a table that a test has just written."""

from dynassign.inputs.items import read_items
from dynassign.inputs.reader.read import Reader
from dynassign.inputs.study import ItemsFile

VALUES = [[0.9, 0.1], [0.6, 0.5], [0.8, 0.3], [0.4, 0.2]]
PLAIN = "id,north,south\na,0.9,0.1\nb,0.6,0.5\nc,0.8,0.3\nd,0.4,0.2\n"


def read_aloud(folder, content, name="items.csv", known=None, sign=1.0, **keys):
    """The items, and the notices."""
    if content is not None:
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    reader = Reader(str(folder))
    return read_items(reader, ItemsFile(path=name, **keys), sign, known), " ".join(reader.notices.lines())


def read(*arguments, **keys):
    return read_aloud(*arguments, **keys)[0]


def is_plain(items):
    return (items.ids.to_pylist(), items.agents, items.costs.tolist()) == (list("abcd"), ["north", "south"], VALUES)
