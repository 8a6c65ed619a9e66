"""What `abm run` and `abm sweep` share: the flags for their tables, and how they end."""

from typing import TYPE_CHECKING

import click

from abm.cli.options import Command, show

if TYPE_CHECKING:
    from abm.studies.recorded import Recorded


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


def conclude(result: "Recorded", report: bool, as_json: bool) -> None:
    """The results are printed first, since figures take a while."""
    from abm.studies.recorded import shown

    show(result, as_json)
    if report:
        click.echo(f"The report is {shown(result.write_report())}")
