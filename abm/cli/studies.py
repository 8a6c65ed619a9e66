"""A command for each study. `abm` imports a study on first use, so that `--help` is quick."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import abm
from abm.cli import flags
from abm.cli.output import output_folder, show
from abm.tables.files import FIGURES, REPORT, FigureFormat

if TYPE_CHECKING:
    from abm.studies.recorded.result import Recorded

EXIT_STATUS = {"converges": 0, "differs": 1, "inconclusive": 3}


@click.command()
@flags.simulation
@flags.recording
@click.option("--data", metavar="FILE", help="Observations to draw over the run: a table, or the example buri1956.")
@flags.table
@flags.output
def run(
    scenario: str, out: Path | None, report: bool, figures: FigureFormat | None, as_json: bool, **options: Any
) -> None:
    """Simulate replicate populations, beside the prediction.

    SCENARIO is a file, or a name from `abm list`. The tables and report.html go to a run folder.
    """
    from abm.studies.result import publish
    from abm.studies.run.study import RunCutShort

    folder = output_folder(out, scenario, resume=options["resume"])
    try:
        result = abm.run(scenario, out=folder, report=False, progress=True, **options)
    except RunCutShort as error:
        publish(error.result, folder / REPORT, report, figures)
        if as_json:
            show(error.result.to_dict() | {"error": str(error)}, as_json)
        elif error.result.differences is not None:  # the other treatments went on
            show(error.result)
        raise
    _conclude(result, report, figures, as_json)


@click.command()
@flags.scenario
@flags.theory
@flags.output
def predict(scenario: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Work out the deterministic prediction.

    SCENARIO is a file or a catalogue name. Writes prediction.csv, scenario.toml and report.html.
    """
    show(abm.predict(scenario, out=output_folder(out, scenario, "predict"), **options), as_json)


@click.command()
@flags.simulation
@flags.theory
@click.option("--against", metavar="X", help="Your own prediction: a scenario, a CSV file or file.py:function.")
@flags.table
@click.option("--tolerance", type=float, metavar="NUMBER", help="Share of N, and gap in frequency; by default 0.005.")
@click.option("--budget", type=float, metavar="NUMBER", help="Most individual-generations: 1e10, or 5e6 under Mesa.")
@click.option("--scales", metavar="A,B,...", callback=flags.numbers, help="Simulate at just these, as in 1,4,16,64.")
@flags.output
def validate(scenario: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Test whether large populations converge to a prediction.

    SCENARIO is a file or a catalogue name. Scales and replicates are raised within the budget until the verdict
    is clear, unless --replicates or --scales fixes the effort. Exit status: 0 converges, 1 differs, 3 inconclusive.
    """
    given = {name: value for name, value in options.items() if value is not None}
    validation = abm.validate(scenario, out=output_folder(out, scenario, "validate"), progress=True, **given)
    show(validation, as_json)
    sys.exit(EXIT_STATUS[validation.verdict])


@click.command()
@flags.simulation
@flags.output
def drift(scenario: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Measure genetic drift and the effective size.

    SCENARIO is a file or a catalogue name. Gives, with 95% intervals, the effective size, the variance among
    replicates, the decay of heterozygosity, and the chances and times of fixation and extinction.
    """
    show(abm.drift(scenario, out=output_folder(out, scenario, "drift"), progress=True, **options), as_json)


@click.command()
@flags.vary("Several make a grid.", required=True)
@flags.simulation
@flags.recording
@flags.output
def sweep(
    scenario: str, out: Path | None, report: bool, figures: FigureFormat | None, as_json: bool, **options: Any
) -> None:
    """Run a scenario over a grid of values.

    For example: abm sweep mueller-table3 --vary species.fly.traits.B=0.03:0.06:4
    """
    folder = output_folder(out, scenario, "sweep", resume=options["resume"])
    _conclude(abm.sweep(scenario, out=folder, report=False, progress=True, **options), report, figures, as_json)


@click.command()
@flags.theory
@flags.vary("One gives a bifurcation diagram, two a map.")
@flags.simulation
@flags.output
def analyse(scenario: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Find equilibria, their stability, and what can invade.

    SCENARIO is a file or a catalogue name. The flags for simulating concern only the few paths that the
    report draws on its phase plane.
    """
    show(abm.analyse(scenario, out=output_folder(out, scenario, "analyse"), progress=True, **options), as_json)


@click.command()
@click.option("--food", metavar="VALUES", help="Grams a vial, as [0.02,0.04] or low:high:count[:log].")
@click.option("--larvae", type=int, default=100, metavar="INTEGER", help="Larvae in a vial; by default, 100.")
@click.option("--genotype", multiple=True, metavar="NAME", help="Test this one, as AA or fly.AA. Repeatable.")
@click.option("--competitor", metavar="NAME", help="Also test each genotype mixed with this one.")
@click.option("--share", type=float, default=0.5, metavar="NUMBER", help="The competitor's part of the larvae (0.5).")
@flags.simulation
@flags.output
def assay(scenario: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Rear larvae on measured food: viability and adult size.

    Simulates --replicates vials for each genotype and amount of food, beside the equations, and writes counts that
    `abm fit --model nunney` takes. By default every genotype is tested, from starvation to plenty. --scale
    multiplies both larvae and food; --duration has no effect.

    Try: abm assay mueller-table3 --competitor aa
    """
    show(abm.assay(scenario, out=output_folder(out, scenario, "assay"), progress=True, **options), as_json)


@click.command()
@click.argument("data")
@click.option("--scenario", multiple=True, metavar="SCENARIO", help="Your own model. Several are ranked.")
@click.option("--free", multiple=True, metavar="KEY[=LOW:HIGH]", help="A number of the scenario to fit. Repeatable.")
@click.option(
    "--start",
    type=click.Choice(["scenario", "data"]),
    default="scenario",
    help="Replicates begin at time 0 from the scenario's start (the default), or each at its first row.",
)
@click.option("--error", default="fit", metavar="NUMBER|fit", help="Of a count, as a share of it; by default, fitted.")
@click.option(
    "--model",
    multiple=True,
    default=["all"],
    metavar="NAME",
    help="ayala1 to ayala11, nunney, or all that suit the table (the default). Repeatable, or as ayala1,ayala7.",
)
@click.option("--unweighted", is_flag=True, help="Weight all rows equally, whatever their standard errors.")
@flags.table
@flags.changes
@flags.workers
@flags.output
def fit(data: str, scenario: tuple[str, ...], out: Path | None, as_json: bool, **options: Any) -> None:
    """Fit a scenario or a published model to laboratory data.

    DATA is a CSV, TSV or xlsx file. With --scenario it has time, perhaps replicate and treatment, and any columns
    that a run records, such as N or p_A. For competition it has the columns SPECIES and SPECIES_change for one or two
    species, and optionally SPECIES_se and replicates. For nunney it has food (grams), larvae and survivors.

    Try: abm fit ayala1973 --model all
    """
    folder = output_folder(out, data, "fit")
    show(abm.fit(data, scenario=list(scenario) or None, out=folder, progress=True, **options), as_json)


@click.command()
@flags.scenario
@click.option(
    "--out",
    metavar="PATH",
    type=click.Path(path_type=Path),
    help="Write a new file (NAME.md), or description.md in a new folder.",
)
@click.option("--no-report", is_flag=True, expose_value=False, hidden=True)  # so that one set of flags suits all
@flags.json
def describe(scenario: str, out: Path | None, as_json: bool, **options: Any) -> None:
    """Describe a scenario, for a methods section.

    Prints Markdown that follows the ODD protocol, with the scenario's own schedule, formulas and values.
    """
    description = abm.describe(scenario, out=out, **options)
    show(description if as_json or out is None else f"The description is in {out}", as_json)


def _conclude(result: "Recorded", report: bool, figures: FigureFormat | None, as_json: bool) -> None:
    """The results are printed first, since figures take a while."""
    from abm.studies.recorded.result import shown
    from abm.studies.result import publish

    show(result, as_json)
    assert result.folder is not None
    publish(result, result.folder / REPORT, report, figures)
    if report:
        click.echo(f"The report is {shown(result.folder / REPORT)}")
    if figures:
        click.echo(f"The figures are in {shown(result.folder / FIGURES)}")
