"""The keyword arguments that the public functions share."""

from collections.abc import Mapping
from typing import Any, TypedDict, get_args

from abm.api.agent_classes import Agents, agent_classes
from abm.api.overrides import Overrides, read_overrides
from abm.ensemble.workers import Workers
from abm.errors import InputError, suggest
from abm.scenario.loading import Source, load, seeded
from abm.scenario.model import Scenario
from abm.tables.records import Engine, Job, Level


class ScenarioOptions(TypedDict, total=False):
    set: Overrides | None
    overrides: Overrides | None  # another name for `set`
    scale: float | None
    duration: float | None
    seed: int | None


class SimulationOptions(ScenarioOptions, total=False):
    replicates: int | None
    workers: int | None
    cluster: Any
    engine: Engine | None
    agent: Agents | None


SCENARIO_KEYS = ("scale", "duration", "replicates", "seed")


def changes(options: Mapping[str, Any]) -> dict[str, Any]:
    """The scenario's keys that the options change, and their values."""
    overrides = read_overrides(options.get("overrides")) | read_overrides(options.get("set"))
    return overrides | {key: options[key] for key in SCENARIO_KEYS if options.get(key) is not None}


def load_scenario(scenario: Source, options: Mapping[str, Any]) -> Scenario:
    return load(scenario, changes(options))


def make_job(scenario: Scenario, options: Mapping[str, Any], record: Level = "trajectories") -> Job:
    """Seeded, with the user's agent classes loaded."""
    check_choice("record", record, get_args(Level))
    if (engine := options.get("engine")) is not None:
        check_choice("engine", engine, get_args(Engine))
    if options.get("agent") and engine == "fast":
        raise InputError("Your own agents run on the Mesa engine. Leave out `--engine fast`.")
    agents = agent_classes(scenario, options.get("agent"))
    return Job(seeded(scenario), record, engine or ("mesa" if agents else "fast"), agents)


def make_workers(options: Mapping[str, Any]) -> Workers:
    return Workers(options.get("workers"), options.get("cluster"))


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"`{name}` can't be {value!r}. {suggest(str(value), choices)}")
