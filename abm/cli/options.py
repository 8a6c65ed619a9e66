"""The flags that commands share. Each decorator hands the command keyword arguments ready for its study.

@click.command()
@simulation_options
@output_options
def command(scenario: str, out: Path | None, as_json: bool, **options: Any) -> None:
    from abm.studies.drift.study import drift

    show(drift(scenario, out=output_folder(out, scenario, "drift"), progress=True, **options), as_json)
"""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from itertools import count
from pathlib import Path
from typing import Any

import click

from abm.cli.printing import reserved_for_json, show

__all__ = [
    "agent_option",
    "json_option",
    "output_folder",
    "output_options",
    "scenario_flags",
    "scenario_options",
    "show",
    "simulation_options",
    "theory_option",
]

Command = Callable[..., Any]
RUNS = Path("runs")
LONGEST_NAME = 60


def scenario_options(command: Command) -> Command:
    """Gives `scenario`, and all of `scenario_flags`."""
    return click.argument("scenario")(scenario_flags(command))


def scenario_flags(command: Command) -> Command:
    """Gives those of `set` (a dict), `scale`, `duration` and `seed` that were typed."""
    flags = _flags(
        click.option(
            "--set",
            multiple=True,
            metavar="KEY=VALUE",
            callback=_overrides,
            help="Change a value, as in species.fly.traits.B=0.03. Repeatable.",
        ),
        click.option("--scale", metavar="NUMBER", callback=_number, help="Habitat size: more individuals, less noise."),
        click.option("--duration", metavar="NUMBER", callback=_number, help="Generations, or units of time."),
        click.option("--seed", metavar="INTEGER", callback=_number, help="Repeat the same random numbers."),
    )
    return flags(_without_unset(command, "set", "scale", "duration", "seed"))


def simulation_options(command: Command) -> Command:
    """All of `scenario_options`, and those of `replicates`, `workers`, `cluster`, `engine` and `agent` typed."""
    flags = _flags(
        click.option("--replicates", metavar="INTEGER", callback=_number, help="How many populations to simulate."),
        click.option("--workers", type=click.IntRange(min=1), metavar="INTEGER", help="Cores to use; by default, all."),
        click.option("--cluster", metavar="ADDRESS", help="Run on the Dask scheduler at this address."),
        click.option("--engine", type=click.Choice(["fast", "mesa"]), help="Compiled (the default), or Mesa agents."),
        agent_option,
    )
    return scenario_options(flags(_without_unset(command, "replicates", "workers", "cluster", "engine", "agent")))


def agent_option(command: Command) -> Command:
    """Gives `agent`: a list, or None."""
    return click.option(
        "--agent",
        multiple=True,
        metavar="SPECIES=FILE:CLASS",
        callback=lambda context, flag, texts: list(texts) or None,
        help="Your own agent class, as in fly=my.py:MyFly. Implies --engine mesa. Repeatable.",
    )(command)


def theory_option(command: Command) -> Command:
    """Gives `theory`, or None."""
    words = "paper (the default for an unchanged preset), limit or, for mallet, hardy_weinberg."
    return click.option("--theory", metavar="NAME", help=f"The deterministic model: {words}")(command)


def json_option(command: Command) -> Command:
    """Gives `as_json`. When it is true, only `show` reaches standard output."""

    @wraps(command)
    def guarded(**arguments: Any) -> Any:
        if not arguments["as_json"]:
            return command(**arguments)
        with reserved_for_json():
            return command(**arguments)

    return click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")(guarded)


def output_options(command: Command) -> Command:
    """Gives `out` (a Path, or None), `report` and `as_json`."""
    return _flags(
        click.option(
            "--out", metavar="DIR", callback=_folder, help="The output folder; by default, a new one under ./runs."
        ),
        click.option("--no-report", "report", is_flag=True, callback=_negated, help="Skip report.html and figures."),
    )(json_option(command))


def output_folder(out: Path | None, source: str, command: str = "run", *, resume: bool = False) -> Path:
    """`out` if given. Otherwise the next of runs/NAME, runs/NAME-2, ..., or with `resume` the latest of them."""
    if out is not None:
        return out
    stem = re.sub(r"[^\w-]+", "-", Path(source).stem)[:LONGEST_NAME].strip("-") or "scenario"
    name = stem if command == "run" else f"{stem}-{command}"
    matches = (re.fullmatch(rf"{re.escape(name)}(?:-([1-9][0-9]*))?", path.name) for path in RUNS.glob(f"{name}*"))
    latest = max((int(match[1] or 1) for match in matches if match), default=0)
    if resume and latest:
        return _numbered(name, latest)
    return next(folder for number in count(latest + 1) if _reserve(folder := _numbered(name, number)))


def _numbered(name: str, number: int) -> Path:
    return RUNS / (name if number == 1 else f"{name}-{number}")


def _reserve(folder: Path) -> bool:
    """Made at once, so that commands started together get a folder each. It goes again if nothing is put in it."""
    made = [folder] if RUNS.exists() else [folder, RUNS]
    try:
        folder.mkdir(parents=True)
    except FileExistsError:
        if not RUNS.is_dir():  # a broken link, which no other number would mend
            raise
        return False
    click.get_current_context().call_on_close(partial(_remove_if_empty, made))
    return True


def _remove_if_empty(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


def _flags(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _without_unset(command: Command, *names: str) -> Command:
    @wraps(command)
    def given_only(**arguments: Any) -> Any:
        return command(**{name: value for name, value in arguments.items() if value is not None or name not in names})

    return given_only


def _overrides(context: click.Context, flag: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any] | None:
    if not texts:
        return None
    from abm.studies.options import read_overrides

    return read_overrides(texts)


def _number(context: click.Context, flag: click.Parameter, text: str | None) -> int | float | None:
    """Whole numbers stay whole. The scenario checks the range, as it does a file's."""
    if text is None:
        return None
    for kind in int, float:
        try:
            return kind(text)
        except ValueError:
            continue
    from abm.text import slip_in

    raise click.BadParameter(f"{text[:80]!r} is not a number. {slip_in(text)}".strip())


def _folder(context: click.Context, flag: click.Parameter, text: str | None) -> Path | None:
    if text is not None and not text.strip():
        raise click.BadParameter("name a folder.")
    return None if text is None else Path(text)


def _negated(context: click.Context, flag: click.Parameter, given: bool) -> bool:
    return not given
