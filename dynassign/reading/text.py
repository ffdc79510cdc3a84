"""From bytes to text."""

import codecs
import re

from dynassign.errors import InputError
from dynassign.notices import Notices
from dynassign.reading.files import Data

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_NO_TEXT = "{} is not a text table. Save it as CSV, xlsx or Parquet."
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


def decode(data: Data, name: str, encoding: str | None, notices: Notices, key: str = "its `encoding`") -> str:
    """A file's text, in a guessed encoding if it is not UTF-8 and none is given. `key` is how the user gives one."""
    raw = bytes(data)
    stated = marked_encoding(data) or encoding
    try:
        decoded = raw.decode(stated or "utf-8")
    except LookupError:
        raise InputError(f"{name}: no encoding is called {encoding!r}. Try cp1252.") from None
    except UnicodeError as error:
        if b"\0" in raw and not encoding and not raw.startswith(tuple(mark for mark, _ in _MARKS)):
            raise InputError(_NO_TEXT.format(name)) from None
        guess = None if stated else _code_page(raw)
        if guess is None:
            line = raw[: getattr(error, "start", 0)].count(b"\n") + 1
            raise InputError(
                f"{name}, line {line}: this is not {stated or 'readable'} text. Save the file as UTF-8, or set {key}."
            ) from None
        notices.record("encoding_guessed", file=name, encoding=guess, encoding_key=key)
        decoded = raw.decode(guess)
    decoded = decoded.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in decoded:
        raise InputError(_NO_TEXT.format(name))
    return decoded


def encoding_of(raw: bytes, encoding: str | None) -> str:
    """The encoding in which `decode` reads these bytes."""
    if stated := marked_encoding(raw) or encoding:
        return stated
    try:
        raw.decode()
    except UnicodeError:
        return _code_page(raw) or "utf-8"
    return "utf-8"


def choose_encoding(raw: bytes, name: str, stated: str | None, notices: Notices, key: str) -> str:
    """The encoding of the text within a binary file: the `stated` one, or UTF-8, or else a guess that is said aloud."""
    try:
        raw.decode(stated or "utf-8")
    except LookupError:
        raise InputError(f"{name}: no encoding is called {stated!r}. Try cp1252.") from None
    except UnicodeError:
        guess = None if stated else _code_page(raw)
        if guess is None:
            raise InputError(f"{name}: its text is not {stated or 'readable'}. Set {key} to its code page.") from None
        notices.record("undeclared_encoding_guessed", file=name, encoding=guess, encoding_key=key)
        return guess
    return stated or "utf-8"


def _code_page(raw: bytes) -> str | None:
    """The Windows code page in which the accented words look most like words. Western wins a draw."""
    import charset_normalizer

    words = b" ".join(dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", raw[: 2**22])))
    mess = {}
    for page in _CODE_PAGES:
        try:
            raw.decode(page)
        except UnicodeError:
            continue
        found = charset_normalizer.from_bytes(words, cp_isolation=[page], threshold=1.0).best()
        symbols = sum(not letter.isalpha() for letter in words.decode(page, "replace").replace(" ", ""))
        mess[page] = (symbols, found.chaos, -found.coherence) if found else (symbols, 9.0, 0.0)
    if "cp1252" in mess and not _NOT_WESTERN.search(words):
        return "cp1252"
    return min(mess, key=mess.__getitem__, default=None)
