"""`abm describe`."""

from pathlib import Path
from typing import Any

import click

from abm.cli.options import json_option, scenario_options, show


@click.command("describe")
@scenario_options
@click.option(
    "--out",
    metavar="PATH",
    type=click.Path(path_type=Path),
    help="Write a new file (NAME.md), or description.md in a new folder.",
)
@click.option("--no-report", is_flag=True, expose_value=False, hidden=True)  # so that one set of flags suits all
@json_option
def command(scenario: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Describe a scenario, for a methods section.

    Prints Markdown that follows the ODD protocol, with the scenario's own schedule, formulas and values.
    """
    from abm.studies.describe.study import describe

    description = describe(scenario, out=out, **options)
    show(description if as_json or out is None else f"The description is in {out}", as_json)
