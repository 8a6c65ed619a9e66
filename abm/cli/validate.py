"""`abm validate`."""

import sys
from pathlib import Path
from typing import Any

import click

from abm.cli.options import output_folder, output_options, show, simulation_options, theory_option

EXIT_STATUS = {"converges": 0, "differs": 1, "inconclusive": 3}


def _numbers(context: click.Context, flag: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.strip("[] ").split(",")]
    except ValueError:
        raise click.BadParameter("write numbers with commas between them, as in 1,4,16,64.") from None


@click.command("validate")
@simulation_options
@theory_option
@click.option("--against", metavar="X", help="Your own prediction: a scenario, a CSV file or file.py:function.")
@click.option("--tolerance", type=float, metavar="NUMBER", help="Share of N, and gap in frequency; by default 0.005.")
@click.option("--budget", type=float, metavar="NUMBER", help="Most individual-generations: 1e10, or 5e6 under Mesa.")
@click.option("--scales", metavar="A,B,...", callback=_numbers, help="Simulate at just these, as in 1,4,16,64.")
@output_options
def command(scenario: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Test whether large populations converge to a prediction.

    SCENARIO is a file or a catalogue name. Scales and replicates are raised within the budget until the verdict
    is clear, unless --replicates or --scales fixes the effort. Exit status: 0 converges, 1 differs, 3 inconclusive.
    """
    from abm.studies.validate.study import validate

    given = {name: value for name, value in options.items() if value is not None}
    validation = validate(scenario, out=output_folder(out, scenario, "validate"), progress=True, **given)
    show(validation, as_json)
    sys.exit(EXIT_STATUS[validation.verdict])
