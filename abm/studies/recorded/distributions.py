"""The section of a report that draws each heritable trait's distribution, in the founders and at the end."""

from collections.abc import Mapping, Sequence

from abm.model.species import Species
from abm.report.distributions import Distribution, distributions_chart
from abm.report.page import Block, Caption, Chart, Section, sentences
from abm.report.style import colour
from abm.report.words import trait_label
from abm.studies.recorded.comparison import MOST_CHARTS, Compared
from abm.studies.recorded.specimens import Specimen, specimens
from abm.text import listed

HEADING = "Among individuals"
TOO_MANY_POINTS = "The distributions of heritable traits are drawn only for a run, or a sweep of a few points."


def distributions_section(compared: Compared) -> Section:
    points, manifest = compared.points, compared.manifest
    if not manifest.finished or not any(names.heritable for names in manifest.measured.values()):
        return Section("", [])
    if not points.drawn:
        return Section(HEADING, [Caption(TOO_MANY_POINTS)])
    finished = [count for count, _ in manifest.states()]
    wanted = [point for point in points.drawn if finished[point] and points.scenario(point).has_heritable_traits]
    if not wanted:
        return Section("", [])
    found = specimens(points, wanted)
    traits = _by_trait(compared, found)
    blocks: list[Block] = [_chart(compared, *each) for each in list(traits.values())[:MOST_CHARTS]]
    missing = [point for point in wanted if point not in found]
    return Section(HEADING, [*blocks, _caption(compared, found, missing, len(traits) - len(blocks))])


def _by_trait(
    compared: Compared, found: Mapping[int, Specimen]
) -> dict[tuple[str, str], tuple[Species, list[Distribution]]]:
    """By the names of the species and the trait."""
    traits: dict[tuple[str, str], tuple[Species, list[Distribution]]] = {}
    for point, specimen in found.items():
        for index, species in enumerate(compared.points.scenario(point).species):
            ink = compared.colour(point) if compared.manifest.points > 1 else colour(index)
            for trait in species.heritable:
                row = Distribution(trait, *specimen.values(species.name, trait.name), ink, compared.names[point])
                traits.setdefault((species.name, trait.name), (species, []))[1].append(row)
    return traits


def _chart(compared: Compared, species: Species, rows: Sequence[Distribution]) -> Chart:
    name = rows[0].trait.name
    title = f"{species.name}: distribution of {name}" if compared.several_species else f"Distribution of {name}"
    return distributions_chart(title, trait_label(species, name), rows)


def _caption(compared: Compared, found: Mapping[int, Specimen], missing: Sequence[int], more: int) -> Caption:
    manifest = compared.manifest
    numbers = {specimen.replicate for specimen in found.values()}
    which = f"replicate {min(numbers, default=0):,}"
    if len(numbers) > 1:
        which = listed(f"replicate {each.replicate:,} of `{compared.names[point]}`" for point, each in found.items())
    of_newborns = compared.scenario.discrete and not compared.scenario.has_stages
    last = "its last census of newborns" if of_newborns else "those alive at its end"
    whose = f" of {listed(f'`{compared.names[point]}`' for point in missing)}" if found and missing else ""
    recorded = "individuals" in manifest.columns
    why = "a run stores none, and simulating a replicate again would take long or give other individuals"
    if manifest.agents:
        why = "a run stores none, and the report can't run your agent class again"
    notes = {
        f"Each histogram is of the individuals of one population, {which}: its founders, and {last}": found,
        "All its demes are taken together": found and compared.points.have_demes,
        "That is the first replicate to end with survivors": numbers - {manifest.first_replicate},
        "It was simulated again from its seed, and ended as it did in the run": found and not recorded,
        "Heights are shares of each group, and each row has its own scale": len(found) > 1,
        f"{more} more traits are left out": more,
        f"The distributions{whose} are left out: {why}": missing,
        "Run with `--record individuals` to draw them": missing,
    }
    return sentences(notes)
