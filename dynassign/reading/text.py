"""From bytes to text."""

import codecs
import contextlib
import re
from functools import partial

from dynassign.reading.files import Data
from dynassign.reading.table import Table

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp932", "gbk", "cp949"]
#: A run of accented letters, or a symbol such as £ where a letter should be.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[A-Za-z][\xa3\xb3\xb9\xbe\xbf][A-Za-z]|\xa3[\xe0-\xff]")


def marked_encoding(data: Data) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes that UTF-16 puts beside each digit and comma."""
    head = bytes(data[:2000])
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 8:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def decode(data: Data, source: Table) -> str:
    """A file's text, in a guessed encoding if it is not UTF-8 and none is given."""
    raw, marked = bytes(data), marked_encoding(data)
    has_zeros = b"\0" in raw.rstrip(b"\x1a\0")
    stated = marked or source.options.encoding
    if has_zeros and not source.options.encoding and not raw.startswith(tuple(mark for mark, _ in _MARKS)):
        stated = marked if marked and _is_in(raw, marked) else "latin-1"  # The latter keeps the zeros.
    decoded = raw.decode(choose_encoding(raw, source, stated, True)).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in decoded:
        raise source.refusal("not_text_table")
    return decoded


def _is_in(raw: bytes, encoding: str) -> bool:
    with contextlib.suppress(UnicodeError):
        return raw.decode(encoding) is not None
    return False


def encoding_of(raw: bytes, encoding: str | None) -> str:
    """The encoding in which `decode` reads these bytes."""
    return marked_encoding(raw) or encoding or ("utf-8" if _is_in(raw, "utf-8") else _code_page(raw) or "utf-8")


def choose_encoding(raw: bytes, source: Table, stated: str | None, is_whole_file: bool) -> str:
    """The encoding of some text: the `stated` one, or UTF-8, or else a guess that is said aloud."""
    try:
        raw.decode(stated or "utf-8")
    except LookupError:
        raise source.refusal("unknown_encoding", encoding=stated) from None
    except UnicodeError as error:
        guess = None if stated else _code_page(raw)
        if guess is None:
            line = f", line {len((raw[: getattr(error, 'start', 0)] + b'.').splitlines())}" * is_whole_file
            raise source.refusal("wrong_encoding", line=line, stated=stated or "readable") from None
        source.note(
            "encoding_guessed" if is_whole_file else "undeclared_encoding_guessed", file=source.name, encoding=guess
        )
        return guess
    return stated or "utf-8"


def _code_page(raw: bytes) -> str | None:
    """The Windows code page in which the accented words look most like words. Western wins a draw."""
    import charset_normalizer

    words = b" ".join(dict.fromkeys(re.findall(rb"(?<![A-Za-z])[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", raw[: 2**22])))
    mess = {}
    for page in filter(partial(_is_in, raw), _CODE_PAGES):
        found = charset_normalizer.from_bytes(words, cp_isolation=[page], threshold=1.0).best()
        symbols = sum(not letter.isalpha() for letter in words.decode(page, "replace").replace(" ", ""))
        mess[page] = (symbols, found.chaos, -found.coherence) if found else (symbols, 9.0, 0.0)
    if "cp1252" in mess and not _NOT_WESTERN.search(words):
        return "cp1252"
    return min(mess, key=mess.__getitem__, default=None)
