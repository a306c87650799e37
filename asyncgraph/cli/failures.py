"""Turns errors into messages and exit statuses."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from traceback import TracebackException

from asyncgraph.cli.output.streams import eprint
from asyncgraph.model.errors import AsyncGraphError, CheckpointError, InputError

_PACKAGE = Path(__file__).parents[1]

_SAME_NAMES = (
    "columns damping distance duplicates encoding epsilon format hops iterations names seed tolerance top "
    "vertices workers"
)
_FLAGS = {
    **{f"`{name}`": f"--{name}" for name in _SAME_NAMES.split()},
    "`directed`": "--directed or --undirected",
    "`max_bad_rows`": "--max-bad-rows",
    "`properties`": "--properties",
    "`weight`": "--weight",
    "`max_message_bytes`": "--max-message-bytes",
    "`raw_text`": "--raw-text",
    "`k`": "-k",
    "`address`": "--ray",
    "`personalization`": "--personalize",
    'mode="auto" or "python"': "--mode auto or --mode python",
}
_PHRASES = {
    r"as in weight=('.*')": r"as in --weight \1",
    r"`await graph.select\(edges=pc.field\('(\w+)'\).is_valid\(\)\)`": r"--where '\1 is not missing'",
    r"`await graph.select\(edges=pc.field\('(.*)'\).is_valid\(\)\)`": r"--where '`\1` is not missing'",
    r"(?s)the filter `(?:edges|vertices)=.*` cannot be computed": "--where cannot be computed",
}


@contextmanager
def exit_on_failure() -> Iterator[None]:
    """Exits with 2 if the input, an argument or a checkpoint is at fault, and with 1 if the job or Ray is."""
    try:
        yield
    except (InputError, CheckpointError) as error:
        eprint(f"asyncgraph: {with_flags(str(error))}", *getattr(error, "__notes__", ()))
        sys.exit(2)
    except AsyncGraphError as error:
        eprint(*_users_traceback(error.__cause__), f"asyncgraph: {with_flags(str(error))}")
        sys.exit(1)
    except MemoryError:
        eprint("asyncgraph: there is not enough memory")
        sys.exit(1)


def with_flags(message: str) -> str:
    """Replaces the keyword arguments that the library's messages name with command-line flags."""
    for phrase, replacement in _PHRASES.items():
        message = re.sub(phrase, replacement, message)
    return re.sub("|".join(map(re.escape, _FLAGS)), lambda match: _FLAGS[match[0]], message)


def _users_traceback(error: BaseException | None) -> list[str]:
    if error is None:
        return []
    trace = TracebackException.from_exception(error)
    _drop_our_frames(trace)
    if not trace.stack and not isinstance(error, SyntaxError):
        return []
    return "".join(trace.format()).expandtabs().removesuffix("\n").split("\n")


def _drop_our_frames(trace: TracebackException) -> None:
    trace.stack[:] = [frame for frame in trace.stack if frame.line and _is_users(Path(frame.filename))]
    for linked in filter(None, [trace.__cause__, trace.__context__, *(trace.exceptions or ())]):
        _drop_our_frames(linked)


def _is_users(file: Path) -> bool:
    """Cython's frames are native code that we called, such as Arrow's."""
    return file.suffix not in (".pyx", ".pxi", ".pxd") and not file.is_relative_to(_PACKAGE)
