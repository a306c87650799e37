"""Ways to damage a file, and to write one from nothing."""

import json
import re
from random import Random
from typing import Any

_MARKS = [
    *"\n\n\t\r \"'[]{}<>&%#*:,;|-+=.019e/\\\x00\x0b\x0c\x1a\x1c\x85\xa0\u2028\ufeff²٣é",
    "\r\n",
    '""',
    "# ",
]
_NUMBERS = ["0", "-1", "1", "2", "007", "1.0", "1e400", "nan", "inf", "0x1", "70000", "9" * 19, "9" * 5000]
_NUMBERS += [str(2**31), str(2**32), str(2**63 - 1), str(2**63), str(-(2**63))]
_WORDS = [
    "source",
    "target",
    "weight",
    "value",
    "id",
    "Type",
    "Undirected",
    "start",
    "end",
    "u",
    "v",
    "a",
    "b",
]
_WORDS += [
    "NA",
    "#N/A",
    "null",
    "true",
    "",
    "&#0;",
    "\\ud800",
    "2024-01-01",
    "1,5",
    "2:3",
    "'=1",
    ":END_ID(F)",
]
_TOKEN = re.compile(rb"[\w.]+")


def mutated(data: bytes, others: list[bytes], chance: Random) -> bytes:
    for _ in range(chance.choice([1, 1, 1, 2, 3, 6])):
        start = chance.randint(0, len(data))
        stop = start + chance.choice([0, 0, 1, 2, 7])
        match chance.randrange(9):
            case 0 | 1:
                chunk = chance.choice(_MARKS).encode()
            case 2 | 3 if token := _TOKEN.search(data, start):
                (start, stop), chunk = token.span(), chance.choice(_NUMBERS + _WORDS).encode()
            case 4:
                chunk = chance.choice(others)[chance.randrange(60) :][: chance.randrange(60)]
            case 5:
                lines = data.splitlines(keepends=True) or [b""]
                start, stop, chunk = data.rfind(b"\n", 0, start) + 1, 0, chance.choice(lines)
                stop = chance.choice([start, data.find(b"\n", start) + 1 or len(data)])
            case 6:  # Long runs show what takes more than linear time.
                chunk = data[start:stop] or chance.choice(_MARKS).encode()
                chunk *= chance.choices([2, 300, 70_000], [30, 10, 1])[0]
            case 7:
                chunk, stop = b"", chance.choice([stop, stop, len(data)])
            case _:
                chunk = chance.randbytes(min(stop - start, 1))
        data = data[:start] + chunk + data[stop:]
    return data


def overwritten(data: bytes, chance: Random) -> bytes:
    """Keeps the length, and so the offsets that a binary file holds."""
    changed = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 5])):
        chunk = chance.choice([chance.randbytes(1), b"\0", b"\1", b"\xff", b"\xff\xff\xff\x7f", b"\xff" * 8])
        start = chance.randrange(len(data) - len(chunk))
        changed[start : start + len(chunk)] = chunk
    return bytes(changed)


def generated_table(chance: Random) -> bytes:
    delimiter, line_end = chance.choice(",,;|\t  "), chance.choice(["\n", "\n", "\r\n", "\r"])
    pools = [chance.sample(_NUMBERS + _WORDS, chance.randint(1, 4)) for _ in range(chance.randint(1, 4))]
    pools = [pool if chance.random() < 0.4 else ["1", "2", "3", "4"] for pool in pools]
    rows = [[chance.choice(_WORDS[:11]) for _ in pools]] * chance.randrange(2)
    for _ in range(chance.choice([0, 1, 3, 3, 10, 30, 230])):
        rows.append([chance.choice(pool) for pool in pools])
    quote = chance.choice(["", "", '"'])
    return "".join(delimiter.join(quote + cell + quote for cell in row) + line_end for row in rows).encode()


def generated_json_lines(chance: Random) -> bytes:
    def value(depth: int) -> Any:
        match chance.randrange(8 if depth else 6):
            case 6:
                return [value(depth - 1) for _ in range(chance.randrange(3))]
            case 7:
                return {chance.choice(_WORDS): value(depth - 1) for _ in range(chance.randrange(3))}
        return chance.choice([1, 2, 0.5, 2**63, None, True, float("inf"), "\ud800", *_WORDS[-9:]])

    records = []
    for _ in range(chance.choice([1, 2, 5, 20])):
        ends = [chance.randrange(5) if chance.random() < 0.95 else value(1) for _ in range(2)]
        others = {chance.choice(_WORDS[2:9]): value(3) for _ in range(chance.randrange(3))}
        records.append({"source": ends[0], "target": ends[1], **others})
    return "".join(f"{json.dumps(record)}\n" for record in records).encode()
