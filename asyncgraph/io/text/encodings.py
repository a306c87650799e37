# ruff: noqa: RUF001
"""Decodes text to UTF-8. The only legacy code page that is ever guessed is the Western one."""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

import pyarrow as pa

from asyncgraph.io.text.blocks import Block
from asyncgraph.io.text.lines import whole_lines
from asyncgraph.io.text.search import as_array, count_line_ends, line_at, replace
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
    r"|[Â-ß][\x80-\xbf€‚ƒ„†‡ˆ‰Š‹ŒŽ˜™š›œžŸ](?<!ß.)|â€"  # UTF-8 with an invalid byte elsewhere
)
_REMEDY = "Name its encoding with `encoding`, such as cp1250, cp1251, mac_roman, shift_jis or gbk"


def is_text_encoding(name: object) -> bool:
    try:
        return isinstance(name, str) and bool("a".encode(name))
    except (LookupError, ValueError):
        return False


class Decoder:
    """`encoding` and `notes` are final only after all the text has been read."""

    def __init__(self, head: bytes, file: str, encoding: str | None) -> None:
        """A byte-order mark overrides `encoding`, which overrides what the content suggests."""
        marked = next((name for name, marks in _BYTE_ORDER_MARKS.items() if head.startswith(marks)), None)
        known = marked or encoding or _detect_encoding(head)
        self.encoding = codecs.lookup(known or "utf-8").name
        # The incremental decoders of these two require a byte-order mark.
        if self.encoding in ("utf-16", "utf-32") and not marked:
            self.encoding += "-be" if head.startswith(b"\0") else "-le"
        self.notes: tuple[str, ...] = ()
        self._file = file
        self._remedy = "The file is damaged or cut short: save it again" if marked else _REMEDY
        self._may_be_western = not known
        self._first_error: InputError | None = None
        """The first UTF-8 error, which is raised if the text proves not to be Western either."""

    def decode(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """Yields blocks of whole lines, in UTF-8."""
        is_utf8 = self.encoding == "utf-8"
        blocks = whole_lines(chunks if is_utf8 else self._transcoded(chunks), self._file)
        for number, block in enumerate(blocks):
            text = self._checked(block) if is_utf8 else block.text
            if (offset := text.find(b"\0")) >= 0:
                problem = "this has a zero byte, so it is binary data or damaged text"
                line = block.line + line_at(text, offset) - 1
                raise InputError(problem, file=self._file, line=line, remedy="Save it as UTF-8 text")
            yield text if number else text.removeprefix(codecs.BOM_UTF8)

    def _transcoded(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        decoder, line = codecs.getincrementaldecoder(self.encoding)(), 1
        for chunk in chain(chunks, [b""]):
            state = decoder.getstate()
            try:
                text = decoder.decode(chunk, final=not chunk).encode()
            except UnicodeError as error:
                # `error.object` may have buffered bytes before the chunk, or lack its byte-order mark.
                rest = error.object[error.start :] if isinstance(error, UnicodeDecodeError) else chunk
                decoder.setstate(state)
                with suppress(UnicodeError):
                    line += count_line_ends(decoder.decode(chunk[: max(len(chunk) - len(rest), 0)]).encode())
                raise self._error(rest, line) from error
            line += count_line_ends(text)
            yield text

    def _checked(self, block: Block) -> bytes:
        if block.text.isascii():
            return block.text
        if not self._first_error:
            if _is_utf8(block.text):
                self._may_be_western = False
                return block.text
            offset = _first_invalid_byte(block.text)
            self._first_error = self._error(block.text[offset:], block.line + line_at(block.text, offset) - 1)
        if not (self._may_be_western and (text := _as_western(block.text))):
            raise self._first_error
        self.encoding, self.notes = _WESTERN, (f"not UTF-8, so read as {_WESTERN}; `encoding` names another",)
        return text.encode()

    def _error(self, rest: bytes, line: int) -> InputError:
        what = f"the byte {rest[0]:#04x}" if rest else "its end"
        problem = f"{what} is not {self.encoding.upper()}"
        return InputError(problem, file=self._file, line=line, remedy=self._remedy)


def _detect_encoding(data: bytes) -> str | None:
    if (declared := _XML_DECLARATION.match(data)) and is_text_encoding(name := declared[1].decode()):
        return name if "<".encode(name) == b"<" else None  # .NET declares UTF-16 whatever the bytes are.
    return next((name for name, start in _UNMARKED.items() if re.match(start, data)), None)


def _is_utf8(data: bytes) -> bool:
    try:
        as_array(data).cast(pa.large_string())  # Unlike `decode`, it makes no copy.
    except pa.ArrowInvalid:
        return False
    return True


def _first_invalid_byte(data: bytes) -> int:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return error.start
    return 0


def _as_western(data: bytes) -> str | None:
    try:
        text = data.decode(_WESTERN)
    except UnicodeDecodeError:
        return None
    # Only the characters next to non-ASCII ones matter, and `re` is slow to skip the rest.
    shortened = replace(data, r"([\x00-\x7f])[\x00-\x7f]+([\x00-\x7f])", r"\1\2")
    return None if _NOT_WESTERN.search(shortened.decode(_WESTERN)) else text
