"""The flags that commands share. Each decorator hands the command keyword arguments ready for its study."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from abm.cli.output import reserved_for_json
from abm.text import slip_in

Command = Callable[..., Any]


def scenario_options(command: Command) -> Command:
    """Gives `scenario`, and all of `scenario_flags`."""
    return click.argument("scenario")(scenario_flags(command))


def scenario_flags(command: Command) -> Command:
    """Gives `set` (a dict), `scale`, `duration` and `seed`. Each is None unless it was typed."""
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
    return flags(command)


def simulation_options(command: Command) -> Command:
    """All of `scenario_options`, and `replicates`, `workers`, `cluster`, `engine` and `agent`."""
    flags = _flags(
        click.option("--replicates", metavar="INTEGER", callback=_number, help="How many populations to simulate."),
        click.option("--workers", type=click.IntRange(min=1), metavar="INTEGER", help="Cores to use; by default, all."),
        click.option("--cluster", metavar="ADDRESS", help="Run on the Dask scheduler at this address."),
        click.option("--engine", type=click.Choice(["fast", "mesa"]), help="Compiled (the default), or Mesa agents."),
        agent_option,
    )
    return scenario_options(flags(command))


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


def recording_options(command: Command) -> Command:
    """Gives `record`, `format` and `resume`."""
    record = click.option(
        "--record",
        type=click.Choice(["outcomes", "trajectories", "individuals"]),
        default="trajectories",
        help="Each level adds a table to the one before; by default, trajectories.",
    )
    table_format = click.option(
        "--format", type=click.Choice(["csv", "parquet"]), default="csv", help="Of the tables; by default, csv."
    )
    resume = click.option("--resume", is_flag=True, help="Keep the folder's finished replicates, and do the rest.")
    return record(table_format(resume(command)))


def _flags(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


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
    raise click.BadParameter(f"{text[:80]!r} is not a number. {slip_in(text)}".strip())


def number_list(context: click.Context, flag: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.strip("[] ").split(",")]
    except ValueError:
        raise click.BadParameter("write numbers with commas between them, as in 1,4,16,64.") from None


def _folder(context: click.Context, flag: click.Parameter, text: str | None) -> Path | None:
    if text is not None and not text.strip():
        raise click.BadParameter("name a folder.")
    return None if text is None else Path(text)


def _negated(context: click.Context, flag: click.Parameter, given: bool) -> bool:
    return not given
