"""`abm drift`."""

from pathlib import Path
from typing import Any

import click

from abm.cli.options import output_folder, output_options, show, simulation_options


@click.command("drift")
@simulation_options
@output_options
def command(scenario: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Measure genetic drift and the effective size.

    SCENARIO is a file or a catalogue name. Gives, with 95% intervals, the effective size, the variance among
    replicates, the decay of heterozygosity, and the chances and times of fixation and extinction.
    """
    from abm.studies.drift.study import drift

    show(drift(scenario, out=output_folder(out, scenario, "drift"), progress=True, **options), as_json)
