"""`abm fit`."""

from pathlib import Path
from typing import Any

import click

from abm.cli.options import output_folder, output_options, show


@click.command("fit")
@click.argument("data")
@click.option(
    "--model",
    multiple=True,
    default=["all"],
    metavar="NAME",
    help="ayala1 to ayala11, nunney, or all that suit the table (the default). Repeatable, or as ayala1,ayala7.",
)
@click.option("--unweighted", is_flag=True, help="Weight all rows equally, whatever their standard errors.")
@click.option("--sheet", metavar="NAME", help="Which sheet of a workbook to read.")
@click.option("--decimal", metavar="point|comma", help="The decimal mark, where a number such as 1,200 is ambiguous.")
@output_options
def command(data: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Fit models to laboratory data, and write each as a scenario.

    DATA is a CSV, TSV or xlsx file. For competition it has the columns SPECIES and SPECIES_change for one or two
    species, and optionally SPECIES_se and replicates. For nunney it has food (grams), larvae and survivors.

    Try: abm fit ayala1973 --model all
    """
    from abm.studies.fit.study import fit

    show(fit(data, out=output_folder(out, data, "fit"), progress=True, **options), as_json)
