"""abm sweep"""

from pathlib import Path
from typing import Any

import click

from abm.cli.options import output_folder, output_options, simulation_options
from abm.cli.recording import conclude, recording_options


@click.command()
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="KEY=VALUES",
    help="A dotted key, and a TOML array or low:high:count[:log]. Several make a grid.",
)
@simulation_options
@recording_options
@output_options
def command(scenario: str, out: Path | None, report: bool, as_json: bool, **options: Any) -> None:
    """Run a scenario over a grid of values.

    For example: abm sweep mueller-table3 --vary species.fly.traits.B=0.03:0.06:4
    """
    from abm.studies.sweep.study import sweep

    folder = output_folder(out, scenario, "sweep", resume=options["resume"])
    conclude(sweep(scenario, out=folder, report=False, progress=True, **options), report, as_json)
