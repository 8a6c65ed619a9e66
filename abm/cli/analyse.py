"""`abm analyse`."""

from pathlib import Path
from typing import Any

import click

from abm.cli.options import output_folder, output_options, show, simulation_options, theory_option


@click.command("analyse")
@theory_option
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=VALUES",
    help="A dotted key, and a TOML array or low:high:count[:log]. One gives a bifurcation diagram, two a map.",
)
@simulation_options
@output_options
def command(scenario: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Find equilibria, their stability, and what can invade.

    SCENARIO is a file or a catalogue name. The flags for simulating concern only the few paths that the
    report draws on its phase plane.
    """
    from abm.studies.analyse.study import analyse

    show(analyse(scenario, out=output_folder(out, scenario, "analyse"), progress=True, **options), as_json)
