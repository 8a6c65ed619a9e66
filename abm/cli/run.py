"""abm run"""

from pathlib import Path
from typing import Any

import click

from abm.cli.options import output_folder, output_options, show, simulation_options
from abm.cli.recording import conclude, recording_options


@click.command()
@simulation_options
@recording_options
@output_options
def command(scenario: str, out: Path | None, report: bool, as_json: bool, **options: Any) -> None:
    """Simulate replicate populations, beside the prediction.

    SCENARIO is a file, or a name from `abm list`. The tables and report.html go to a run folder.
    """
    from abm.studies.run.study import RunCutShort, run

    folder = output_folder(out, scenario, resume=options["resume"])
    try:
        result = run(scenario, out=folder, report=False, progress=True, **options)
    except RunCutShort as error:
        if report:
            error.result.write_report()
        if as_json:
            show(error.result.to_dict() | {"error": str(error)}, as_json)
        raise
    conclude(result, report, as_json)
