"""The flags that commands share. Each decorator hands the command keyword arguments ready for its study."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import wraps
from pathlib import Path
from typing import Any

import click

from abm.cli.output import reserved_for_json
from abm.text import read_number, slip_in

Command = Callable[..., Any]


def _applied(command: Command, *decorators: Callable[[Command], Command]) -> Command:
    """As if they stood above the command, in this order."""
    for decorator in reversed(decorators):
        command = decorator(command)
    return command


def scenario(command: Command) -> Command:
    """Gives `scenario`, and all of `changes`."""
    return _applied(command, click.argument("scenario"), changes)


def changes(command: Command) -> Command:
    """Gives `set` (a dict), `scale`, `duration`, `seed` and `treatment`. Each is None unless it was typed."""
    set_help = "Change a value, as in species.fly.traits.B=0.03. Repeatable."
    treatment_help = "Use just this one. Otherwise run, sweep and fit use all, and the rest the control."
    return _applied(
        command,
        click.option("--set", multiple=True, metavar="KEY=VALUE", callback=_overrides, help=set_help),
        click.option("--scale", metavar="NUMBER", callback=_number, help="Habitat size: more individuals, less noise."),
        click.option("--duration", metavar="NUMBER", callback=_number, help="Generations, or units of time."),
        click.option("--seed", metavar="INTEGER", callback=_number, help="Repeat the same random numbers."),
        click.option("--treatment", metavar="NAME", help=treatment_help),
    )


def simulation(command: Command) -> Command:
    """All of `scenario`, and `replicates`, `workers`, `cluster`, `engine` and `agent`."""
    return _applied(
        command,
        scenario,
        click.option("--replicates", metavar="INTEGER", callback=_number, help="How many populations to simulate."),
        workers,
        click.option("--engine", type=click.Choice(["fast", "mesa"]), help="Compiled (the default), or Mesa agents."),
        agent,
    )


def workers(command: Command) -> Command:
    """Gives `workers` and `cluster`."""
    return _applied(
        command,
        click.option("--workers", type=click.IntRange(min=1), metavar="INTEGER", help="Cores to use; by default, all."),
        click.option("--cluster", metavar="ADDRESS", help="Run on the Dask scheduler at this address."),
    )


def agent(command: Command) -> Command:
    """Gives `agent`: a list, or None."""
    return click.option(
        "--agent",
        multiple=True,
        metavar="SPECIES=FILE:CLASS",
        callback=_listed,
        help="Your own agent class, as in fly=my.py:MyFly. Implies --engine mesa. Repeatable.",
    )(command)


def theory(command: Command) -> Command:
    """Gives `theory`, or None."""
    words = "paper (the default for an unchanged preset), limit, lande (approximate) or, for mallet, hardy_weinberg."
    return click.option("--theory", metavar="NAME", help=f"The deterministic model: {words}")(command)


def vary(effect: str, required: bool = False) -> Callable[[Command], Command]:
    words = f"A dotted key, and a TOML array or low:high:count[:log]. {effect}"
    return click.option("--vary", multiple=True, required=required, metavar="KEY=VALUES", help=words)


def table(command: Command) -> Command:
    """Gives `column` and `where` (each a list, or None), `sheet` and `decimal`."""
    column_help = "Which of the table's titles is ours, or a formula of them, as in time=Year-1939. Repeatable."
    where_help = "Keep only such rows of the table, and then ignore that column. Repeatable."
    decimal_help = "The decimal mark, where a number such as 1,200 is ambiguous."
    return _applied(
        command,
        click.option("--column", multiple=True, metavar="OURS=THEIRS", callback=_listed, help=column_help),
        click.option("--where", multiple=True, metavar="COLUMN=VALUE", callback=_listed, help=where_help),
        click.option("--sheet", metavar="NAME", help="Which sheet of a workbook to read."),
        click.option("--decimal", metavar="point|comma", help=decimal_help),
    )


def json(command: Command) -> Command:
    """Gives `as_json`. When it is true, only `show` reaches standard output."""

    @wraps(command)
    def guarded(**arguments: Any) -> Any:
        with reserved_for_json() if arguments["as_json"] else nullcontext():
            return command(**arguments)

    return click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")(guarded)


def output(command: Command) -> Command:
    """Gives `out` (a Path, or None), `report`, `figures` and `as_json`."""
    out_help = "The output folder; by default, a new one under ./runs."
    figures_help = "Also write each figure of the report, and its data, to figures/."
    return _applied(
        command,
        click.option("--out", metavar="DIR", callback=_folder, help=out_help),
        click.option("--no-report", "report", is_flag=True, callback=_negated, help="Skip report.html."),
        click.option("--figures", type=click.Choice(["pdf", "svg", "png"]), help=figures_help),
        json,
    )


def recording(command: Command) -> Command:
    """Gives `record`, `format`, `resume` and `first_replicate`."""
    levels, formats = click.Choice(["outcomes", "trajectories", "individuals"]), click.Choice(["csv", "parquet"])
    record_help = "Each level adds a table to the one before; by default, trajectories."
    first_help = "Number the replicates from this, to repeat one alone; by default, 0."
    return _applied(
        command,
        click.option("--record", type=levels, default="trajectories", help=record_help),
        click.option("--format", type=formats, default="csv", help="Of the tables; by default, csv."),
        click.option("--resume", is_flag=True, help="Keep the folder's finished replicates, and do the rest."),
        click.option("--first-replicate", type=int, default=0, metavar="INTEGER", help=first_help),
    )


def _overrides(context: click.Context, flag: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any] | None:
    if not texts:
        return None
    from abm.studies.options import read_overrides

    return read_overrides(texts)


def _listed(context: click.Context, flag: click.Parameter, texts: tuple[str, ...]) -> list[str] | None:
    return list(texts) or None


def _number(context: click.Context, flag: click.Parameter, text: str | None) -> int | float | None:
    """The scenario checks the range, as it does a file's."""
    if text is not None and read_number(text) is None:
        raise click.BadParameter(f"{text[:80]!r} is not a number. {slip_in(text)}".strip())
    return None if text is None else read_number(text)


def numbers(context: click.Context, flag: click.Parameter, text: str | None) -> list[float] | None:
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
