"""Reading the arguments that the public functions share."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any, ParamSpec, TypeVar, get_args

from abm.errors import InputError, blaming, suggest
from abm.model.scenario import Scenario
from abm.scenario.loading import seeded
from abm.scenario.overrides import parse_value
from abm.studies.user_code import Agents, agent_classes
from abm.tables.files import FigureFormat
from abm.tables.records import Engine, Job, Level

Overrides = Mapping[str, Any] | str | Sequence[str]
P = ParamSpec("P")
R = TypeVar("R")

SHARED_ARGUMENTS = {
    "report": "False skips report.html.",
    "no_report": "True does the same.",
    "figures": '"pdf", "svg" or "png" writes each figure of the report, and its data, to figures/ in `out`.',
    "progress": "Show a bar on standard error.",
    "treatment": "The name of one of the scenario's treatments; by default, the control.",
    "set": 'Changes to the scenario, as `{"species.fly.traits.B": 0.03}` or `["scale=2"]`.',
    "overrides": "Another name for `set`.",
    "scale": "The size of the habitat, in place of the scenario's.",
    "duration": "Generations or units of time, in place of the scenario's.",
    "seed": "Repeats the same random numbers. Without one here or in the scenario, a new one is drawn.",
    "replicates": "How many populations, in place of the scenario's number.",
    "workers": "How many cores to use; by default, all.",
    "cluster": "A Dask scheduler's address, client or cluster, to simulate there.",
    "engine": '"fast" (the default) or "mesa".',
    "agent": 'A subclass of `Individual`, a dict of them by species, or "fly=my.py:MyFly". It implies Mesa.',
    "column": 'Our columns, each from a title of the table or a formula of titles: `{"time": "Year-1939"}` or texts.',
    "where": 'Keeps only such rows of the table, and then ignores that column: `{"site": "north"}` or texts.',
    "sheet": "Which of a workbook's to read.",
    "decimal": '"point" or "comma", to settle numbers such as 1,200.',
}


def public(function: Callable[P, R]) -> Callable[P, R]:
    """Adds the shared arguments to the docstring's `Args`, answers an unknown keyword with the nearest, and checks
    `figures`, which is not otherwise read until the work is done."""
    known, text = list(inspect.signature(function).parameters), inspect.getdoc(function) or ""
    shared = (name for name in known if name in SHARED_ARGUMENTS and f"\n    {name}:" not in text)
    lines = "".join(f"    {name}: {SHARED_ARGUMENTS[name]}\n" for name in shared)
    function.__doc__ = text.replace("\nReturns:", f"{lines}\nReturns:")

    @wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        for name in keywords:
            if name not in known:
                advice = "The result's `to_dict()` is the JSON." if name == "json" else suggest(name, known)
                raise InputError(f"`{function.__name__}` has no option `{name[:80]}`. {advice}")
        check_figures(keywords.get("figures"))
        if keywords.get("figures") and keywords.get("out") is None:
            raise InputError("`figures` needs `out`, the folder to write them in. The result's `plot` draws one.")
        return function(*arguments, **keywords)

    return checked


def changes(set: Overrides | None = None, overrides: Overrides | None = None, **keys: float | None) -> dict[str, Any]:
    """The scenario's keys that the arguments change, and their values. `keys` are such as `scale` and `seed`."""
    given = {key: value for key, value in keys.items() if value is not None}
    return read_overrides(overrides) | read_overrides(set) | given


def make_job(scenario: Scenario, engine: Engine | None, agent: Agents | None, record: Level = "trajectories") -> Job:
    """Seeded, with the user's agent classes loaded."""
    check_choice("record", record, get_args(Level))
    if engine is not None:
        check_choice("engine", engine, get_args(Engine))
    if agent and engine == "fast":
        raise InputError("Your own agents run on the Mesa engine. Leave out `--engine fast`.")
    agents = agent_classes(scenario, agent)
    return Job(seeded(scenario), record, engine or ("mesa" if agents else "fast"), agents)


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"`{name}` can't be {value!r}. {suggest(str(value), choices)}")


def check_figures(figures: object) -> None:
    if figures is not None:
        check_choice("figures", figures, get_args(FigureFormat))


def read_overrides(given: Overrides | None) -> dict[str, Any]:
    """From a dict of dotted keys and their values, or from texts as `--set` takes them."""
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    overrides: dict[str, Any] = {}
    for text in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(text, str):
            raise InputError('`set` maps dotted keys to values, as in {"species.fly.traits.B": 0.03}.')
        key, _, value = text.partition("=")
        key = key.strip()
        if not key or not value.strip():
            raise InputError(
                f"--set {text[:80]}: write a key, = and a value with no spaces, as in --set species.fly.traits.B=0.03."
            )
        overrides.pop(key, None)  # a key set twice takes effect at its later place
        with blaming(f"--set {key}"):
            overrides[key] = parse_value(value)
    return overrides
