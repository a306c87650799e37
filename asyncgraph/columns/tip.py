"""Lets copies of an object share arrays that are only appended to."""

from typing import Any


class Tip:
    """The right to write past the end of shared arrays, where no copy reads.

    All copies hold the same tip. The first to take it appends in place, and the others need their own arrays.
    """

    def __init__(self, is_free: bool = True) -> None:
        self._free = [True] if is_free else []

    def __bool__(self) -> bool:
        return bool(self._free)

    def take(self) -> bool:
        try:
            return self._free.pop()  # Atomic, so any thread may try.
        except IndexError:
            return False

    def __reduce__(self) -> tuple[Any, ...]:
        return Tip, (False,)  # Arrays from another process may be read-only.
