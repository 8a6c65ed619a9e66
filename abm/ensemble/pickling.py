"""Sending work to another process, with users' code that can't be imported there."""

import linecache
import marshal
import sys
import sysconfig
import threading
from collections.abc import Callable
from io import BytesIO
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from abm.errors import AbmError

LIBRARY = tuple({sysconfig.get_path("stdlib"), sysconfig.get_path("platstdlib")})
INSTALLED = ("site-packages", "dist-packages")
USER_CODE = "user_code_"  # begins the name of a module that was loaded from a path
REGISTRY = threading.Lock()  # cloudpickle's list of modules to send by value is global


def pickled_work(work: Callable[..., Any]) -> bytes:
    """A function, pickled together with the users' modules that it reaches, and their source for tracebacks."""
    with REGISTRY, BytesIO() as file:
        pickler = _Pickler(file)
        try:
            pickler.dump(work)
        except Exception as error:
            raise AbmError(
                f"Your agent class can't be sent to other processes: {error}. "
                "Keep open files and the like out of it, or use --workers 1."
            ) from None
        finally:
            for module in pickler.registered:
                cloudpickle.unregister_pickle_by_value(module)
        return cloudpickle.dumps((file.getvalue(), pickler.sources))


def run_pickled(packed: bytes, *arguments: Any) -> Any:
    pickled, sources = cloudpickle.loads(packed)
    for name, lines in sources.items():
        linecache.cache[name] = (len("".join(lines)), None, lines, name)
    try:
        work = cloudpickle.loads(pickled)
    except ImportError as error:
        raise AbmError(f"A worker lacks something that your agent class uses: {error}. Install it there.") from None
    return work(*arguments)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: BytesIO) -> None:
        super().__init__(file)
        self.registered: list[ModuleType] = []
        self.sources: dict[str, list[str]] = {}

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):  # cloudpickle would drop the name of its file
            self.sources[thing.co_filename] = linecache.getlines(thing.co_filename)
            return marshal.loads, (marshal.dumps(thing),)
        module = _own_module(thing)
        if module is not None and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self.registered.append(module)
        return super().reducer_override(thing)


def _own_module(thing: Any) -> ModuleType | None:
    """The module that defines this, if it is the user's own and not an installed one."""
    if not isinstance(thing, ModuleType | FunctionType | type):
        return None
    name = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__
    if (module := sys.modules.get(name)) is None or name.partition(".")[0] == "abm":
        return None
    path = getattr(module, "__file__", None) or ""
    installed = path.startswith(LIBRARY) or any(folder in path for folder in INSTALLED)
    own = name == "__main__" or name.startswith(USER_CODE) or (path.endswith(".py") and not installed)
    return module if own else None
