"""`abm assay`."""

from pathlib import Path
from typing import Any

import click

from abm.cli.options import output_folder, output_options, show, simulation_options


@click.command("assay")
@click.option("--food", metavar="VALUES", help="Grams a vial, as [0.02,0.04] or low:high:count[:log].")
@click.option("--larvae", type=int, default=100, metavar="INTEGER", help="Larvae in a vial; by default, 100.")
@click.option("--genotype", multiple=True, metavar="NAME", help="Test this one, as AA or fly.AA. Repeatable.")
@click.option("--competitor", metavar="NAME", help="Also test each genotype mixed with this one.")
@click.option("--share", type=float, default=0.5, metavar="NUMBER", help="The competitor's part of the larvae (0.5).")
@simulation_options
@output_options
def command(scenario: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Rear larvae on measured food: viability and adult size.

    Simulates --replicates vials for each genotype and amount of food, beside the equations, and writes counts that
    `abm fit --model nunney` takes. By default every genotype is tested, from starvation to plenty. --scale
    multiplies both larvae and food; --duration has no effect.

    Try: abm assay mueller-table3 --competitor aa
    """
    from abm.studies.assay.study import assay

    show(assay(scenario, out=output_folder(out, scenario, "assay"), progress=True, **options), as_json)
