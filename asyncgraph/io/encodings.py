# ruff: noqa: RUF001
"""Text in any encoding, as UTF-8. Of the legacy code pages, only the Western one is ever assumed."""

import codecs
import re
from typing import NamedTuple

import pyarrow as pa

from asyncgraph.io.text import any_block, as_array, line_at
from asyncgraph.model.errors import InputError

_BYTE_ORDER_MARKS = {  # UTF-32 comes first because its mark begins like that of UTF-16.
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_UNMARKED = {"utf-16-le": rb"(?:[^\0]\0){2}", "utf-16-be": rb"(?:\0[^\0]){2}"}
_XML_DECLARATION = re.compile(rb"""<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]+)["']""")
_WESTERN = "cp1252"
# What other code pages look like when they are read as the Western one.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f]{4}|(?<![a-zA-Z])[^\0-\x7f]{3}(?![a-zA-Z])"  # a word in another script
    r"|[a-zß-ÿ][À-ÞŠŒŽŸ]|[A-Z][À-ÞŠŒŽŸ][a-z]"  # a capital inside a word
    r"|[A-Za-zÀ-ÿ][‚ƒ„†‡ˆ‰‹›˜¡-¦¨¬¯±¶¸¹¼-¿÷]|[‚ƒ†‡ˆ‰›˜¢-¦¨¬¯±³¶¸¹¼-¾÷][A-Za-zÀ-ÿ]"  # a sign as a letter
    r"|[Â-ß][\x80-\xbf€‚ƒ„†‡ˆ‰Š‹ŒŽ˜™š›œžŸ](?<!ß.)|â€"  # UTF-8, which some other byte has spoilt
)
_REMEDY = "Name its encoding with `encoding`, such as cp1250, cp1251, mac_roman, shift_jis or gbk"


class Decoded(NamedTuple):
    text: bytes
    encoding: str
    is_assumed: bool = False


def is_text_encoding(name: object) -> bool:
    try:
        return isinstance(name, str) and bool("a".encode(name))
    except (LookupError, ValueError):
        return False


def as_utf8(data: bytes, file: str, encoding: str | None) -> Decoded:
    """A byte-order mark overrules `encoding`, which overrules the content."""
    marked = next((name for name, marks in _BYTE_ORDER_MARKS.items() if data.startswith(marks)), None)
    known = marked or encoding or _shown_by(data)
    name = codecs.lookup(known or "utf-8").name
    if name == "utf-8" and not any_block(data, _is_not_utf8):
        return Decoded(data.removeprefix(codecs.BOM_UTF8), name)
    try:
        return Decoded(data.decode(name).encode(), name)
    except UnicodeError as error:
        if not known and (text := _as_western(data)):
            return Decoded(text.encode(), _WESTERN, is_assumed=True)
        offset = error.start if isinstance(error, UnicodeDecodeError) else 0
        before = data[:offset].decode(name, "replace").encode(errors="replace").replace(b"\r\n", b"\n")
        problem = f"the byte {data[offset]:#04x} is not {name.upper()}"
        line = line_at(before.replace(b"\r", b"\n"), len(before))
        remedy = "The file is damaged or cut short: save it again" if marked else _REMEDY
        raise InputError(problem, file=file, line=line, remedy=remedy) from error


def _shown_by(data: bytes) -> str | None:
    if (declared := _XML_DECLARATION.match(data)) and is_text_encoding(name := declared[1].decode()):
        return name if "<".encode(name) == b"<" else None  # .NET declares UTF-16 over any bytes.
    return next((name for name, start in _UNMARKED.items() if re.match(start, data)), None)


def _is_not_utf8(data: memoryview) -> bool:
    try:
        as_array(data).cast(pa.large_string())  # Unlike `decode`, it makes no copy.
    except pa.ArrowInvalid:
        return True
    return False


def _as_western(data: bytes) -> str | None:
    try:
        text = data.decode(_WESTERN)
    except UnicodeDecodeError:
        return None
    return None if _NOT_WESTERN.search(text) else text
