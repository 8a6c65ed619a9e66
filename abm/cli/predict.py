"""`abm predict`."""

from pathlib import Path
from typing import Any

import click

from abm.cli.options import output_folder, output_options, scenario_options, show, theory_option


@click.command("predict")
@scenario_options
@theory_option
@output_options
def command(scenario: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Work out the deterministic prediction.

    SCENARIO is a file or a catalogue name. Writes prediction.csv, scenario.toml and report.html.
    """
    from abm.studies.predict.study import predict

    show(predict(scenario, out=output_folder(out, scenario, "predict"), **options), as_json)
