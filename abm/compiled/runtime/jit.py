"""Compiling the kernels once, and finding them again."""

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, SupportsInt, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload, register_jitable

from abm.compiled.runtime.linking import INNER_COMPILER

F = TypeVar("F", bound=Callable[..., Any])
ENGINE = Path(__file__).parent.parent

# An unsigned index spares numba's test for a negative one. Never add it to a signed number: that makes a float.
signed = cast(Callable[[SupportsInt], int], np.int64)
unsigned = cast(Callable[[SupportsInt], int], np.uint64)

_config: Any = numba.config
_lock = threading.Lock()
_entries: dict[tuple[Callable[..., Any], type], Any] = {}


def _options(forceinline: bool, *fastmath: str, references: bool = False) -> dict[str, Any]:
    # An option that is left unsaid would be inherited from the caller.
    options = {"forceinline": forceinline, "fastmath": set(fastmath) or False, "error_model": "numpy"}
    return options | {"no_cfunc_wrapper": True, "_nrt": references, "pipeline_class": INNER_COMPILER}


def _jitable(forceinline: bool, *fastmath: str, references: bool = False) -> Callable[[F], F]:
    return cast(Callable[[F], F], register_jitable(**_options(forceinline, *fastmath, references=references)))


kernel = _jitable(False)
inline = _jitable(True)  # only for small helpers: what is called from both sorts of function compiles twice
slicing = _jitable(True, references=True)  # numba returns a slice only where it counts references
fused = _jitable(True, "contract")  # may fuse a product and a sum
summing = _jitable(False, "reassoc", "nsz")  # may add in any order, so that a sum vectorises


def only_for(handle: type) -> Callable[[F], F]:
    """Marks a kernel that takes a handle first. For a handle that is not of this class, it is left out, and gives 0."""

    def mark(function: F) -> F:
        def choose(*types: Any) -> Callable[..., Any]:
            return function if issubclass(types[0].handle, handle) else lambda *arguments: 0

        overload(function, jit_options=cast(Any, _options(False)), strict=False)(choose)
        return function

    return mark


def compiled(entry: F, example: Any) -> F:
    """The entry point as machine code that releases the GIL, from the cache if it is there."""
    key = entry, type(example)
    with _lock:
        if key not in _entries:
            folder = _cache_folder()
            # Each class of handle has its own folder, since processes that add to one index at once can garble it.
            default, _config.CACHE_DIR = _config.CACHE_DIR, str(folder / type(example).__name__) if folder else ""
            try:
                dispatcher = numba.njit(entry, nogil=True, error_model="numpy", cache=folder is not None)
            finally:
                _config.CACHE_DIR = default
            with event.install_listener("numba:compile", _Announcer(folder)):
                dispatcher.compile((numba.typeof(example),))
            _entries[key] = dispatcher
        return cast(F, _entries[key])


def _cache_folder() -> Path | None:
    # numba notices changes only in the entry point's own file, so the folder is named after all of them.
    sources = b"".join(path.read_bytes() for path in sorted(ENGINE.rglob("*.py")))
    name = f"abm-kernels-{hashlib.sha256(sources).hexdigest()[:16]}"
    for parent in _cache_parents():
        folder = parent / name
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        # A cache holds code, so another user's will not do.
        if not hasattr(os, "geteuid") or folder.lstat().st_uid == os.geteuid():
            return folder
    return None


def _cache_parents() -> Iterator[Path]:
    if _config.CACHE_DIR:
        yield Path(_config.CACHE_DIR)
    yield ENGINE / "__pycache__"
    user = Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache"))
    if user.is_absolute():
        yield user
    yield Path(tempfile.gettempdir())


class _Announcer(event.Listener):
    def __init__(self, folder: Path | None) -> None:
        again = "This happens once." if folder else "To keep the result, set NUMBA_CACHE_DIR to a writable folder."
        self.message = f"Compiling the fast engine, which takes some seconds. {again}"

    def on_start(self, event: Any) -> None:
        if self.message:
            print(self.message, file=sys.stderr, flush=True)
            self.message = ""

    def on_end(self, event: Any) -> None:
        pass
