"""Decodes character entities such as `&#233;` and `&eacute;`, for GML and Pajek."""

import re
import sys
from html.entities import html5

_ENTITY = re.compile(r"&(?:#([0-9]{1,7})|#[xX]([0-9a-fA-F]{1,6})|(\w+;))(?(3)|;)")
_SURROGATES = range(0xD800, 0xE000)


def unescape(text: str) -> str:
    """Unlike `html.unescape`, keeps control characters, and leaves the `&copy=1` of a URL alone."""
    return _ENTITY.sub(_character, text) if "&" in text else text


def _character(entity: re.Match[str]) -> str:
    if entity[3]:
        return html5.get(entity[3], entity[0])
    code = int(entity[1]) if entity[1] else int(entity[2], 16)
    return entity[0] if code > sys.maxunicode or code in _SURROGATES else chr(code)
