"""Loading what a user names as FILE:NAME. Code is only ever named in an argument, never in a scenario."""

import hashlib
import linecache
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

from abm.ensemble.pickling import USER_CODE
from abm.errors import InputError, suggest
from abm.model.scenario import Scenario

Agents = str | type | Sequence[str] | Mapping[str, str | type]


def load_named(text: str, example: str) -> Any:
    """The class or function that `my.py:Name` names. `example` shows the right form, in a message."""
    file, _, name = (part.strip() for part in text.rpartition(":"))
    if not file or not name.isidentifier():
        raise InputError(f"`{text}` should name a Python file and something in it, as in {example}.")
    module = _run(Path(file).expanduser())
    if not hasattr(module, name):
        own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__]
        raise InputError(f"{file} does not define `{name}`. {suggest(name, own)}")
    return getattr(module, name)


def _run(file: Path) -> ModuleType:
    """The file as it is now, never a cached copy: a student edits it between runs."""
    try:
        source, path = file.read_bytes(), file.resolve()
    except (OSError, ValueError) as error:
        raise InputError(f"{file} can't be read: {getattr(error, 'strerror', error)}.") from None
    module = ModuleType(USER_CODE + hashlib.sha256(bytes(path)).hexdigest()[:12])
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    linecache.checkcache(str(path))
    sys.path.insert(0, str(path.parent))  # it may import its neighbours
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        lines = [*traceback.format_list(frames[-3:]), *traceback.format_exception_only(error)]
        raise InputError(f"{file} failed as it was loaded:\n{''.join(lines).rstrip()}") from None
    finally:
        sys.path.remove(str(path.parent))
    return module


def agent_classes(scenario: Scenario, agents: Agents | None) -> dict[str, type]:
    """Checked subclasses of Individual, by species. One that names no species is for all."""
    classes: dict[str, Any] = {}
    for name, agent in _entries(agents):
        chosen = load_named(agent, "--agent fly=my.py:MyFly") if isinstance(agent, str) else agent
        for species in [each.name for each in scenario.species] if name is None else [name]:
            if species in classes:
                raise InputError(f"--agent: species `{species}` is given two classes. Keep one.")
            classes[species] = chosen
    if not classes:
        return {}
    from abm.agents.classes import checked_classes

    return dict(checked_classes(scenario, classes))


def _entries(agents: Agents | None) -> Iterator[tuple[str | None, Any]]:
    if isinstance(agents, Mapping):
        yield from agents.items()
    elif isinstance(agents, list | tuple):
        for agent in agents:
            yield from _entries(agent)
    elif isinstance(agents, str) and "=" in agents:
        species, _, place = agents.partition("=")
        yield species.strip(), place
    elif agents is not None:
        yield None, agents
