"""Finds where a user's tuple, enum or number behaves unlike the class that it extends."""

from types import FunctionType

from asyncgraph.introspect.reflection import is_library

CONSTRUCTORS = frozenset({"__new__", "__init__"})
_NEVER_CALLED = {
    *("__repr__", "__str__", "__format__", "__copy__", "__deepcopy__", "__annotate_func__"),
    *("__reduce__", "__reduce_ex__", "__getnewargs__", "_missing_", "_generate_next_value_"),
}
"""Methods that no compiled operation calls, so overriding them is harmless."""


def overrides_of(kind: type) -> set[str]:
    """The special methods that the user has written, and the members that hide those of a base class."""
    found = set[str]()
    for at, owner in enumerate(kind.__mro__):
        if not is_library(owner):
            inherited = [
                base for base in kind.__mro__[at + 1 :] if is_library(base) or "_fields" in vars(base)
            ]
            found |= {
                name
                for name, member in vars(owner).items()
                if _is_users_code(member)
                and (name.startswith("__") or any(name in vars(base) for base in inherited))
            }
    return found - _NEVER_CALLED


def _is_users_code(member: object) -> bool:
    function = getattr(member, "fget", None) or getattr(member, "__func__", member)
    if not isinstance(function, FunctionType) or is_library(function):
        return False
    # A NamedTuple's own `__new__` is made from a string, in a module that does not exist.
    return not str(function.__module__).startswith("namedtuple_")
