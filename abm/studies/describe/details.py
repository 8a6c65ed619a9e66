"""The last three elements of ODD: the start, the input and the submodels."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from abm.model.expression import Constant
from abm.model.founders import Newcomers
from abm.model.population import Metapopulation
from abm.model.scenario import MeasuredSeries, Scenario
from abm.model.species import Species, TraitNote
from abm.model.structure import SEXES, Structure
from abm.report.words import time_word
from abm.scenario.schema import NoiseTable
from abm.studies.describe import heredity, stages
from abm.studies.describe.interventions import interventions
from abm.studies.describe.life_cycle import processes
from abm.studies.describe.markdown import MOST_LISTED, bullets, code, exact, steps, table, text, written
from abm.text import listed

NOTATION = (
    "In a formula, `N` is the density of the individual's own species, `n_X` that of genotype X and `p_X` the "
    "frequency of allele X; `species.N` and the like are another species'. `adults` is the density of adults of both "
    "sexes, `copies_X` the individual's copies of allele X, `female` 1 or 0, and `t` the time. `**` is a power, "
    "`log` is natural, and `where(c, a, b)` is a if c is true and otherwise b."
)
NOISE = "Noise is stationary from the start, and each replicate draws its own path."


def initialization(scenario: Scenario) -> Iterator[str]:
    newborn = scenario.discrete and not scenario.has_stages
    yield f"At time 0 each replicate has these founders{', as newborns' if newborn else ''}."
    yield bullets(map(_founders, scenario.populations))
    if scenario.has_heritable_traits:
        yield heredity.FOUNDERS


def input_data(scenario: Scenario) -> Iterator[str]:
    measured = [series.name for series in scenario.measured]
    if measured:
        yield f"The model reads measured values of {listed(map(code, measured))}, the same in every replicate."
    else:
        yield "The model reads no data that change with time."
    if scenario.environment:
        step = (
            f"each {time_word(scenario)}"
            if scenario.discrete
            else f"every {exact(scenario.environment_step)} units of time"
        )
        subject = "The environment" if measured else "It makes its own environment, which"
        yield f"{subject} takes new values {step} and is constant in between."
        yield bullets(f"{code(name)} is {words}." for name, words in environment_values(scenario).items())
        if scenario.noises:
            yield NOISE


def submodels(scenario: Scenario) -> Iterator[str]:
    further = (stages.NOTATION, scenario.has_stages), (heredity.NOTATION, scenario.has_heritable_traits)
    yield " ".join([NOTATION, *(words for words, applies in further if applies)])
    for species in scenario.species:
        yield f"### Species {code(species.name)}"
        yield from (f"**{process}.** {details}" for process, details in processes(scenario, species).items())
        if species.structure.staged:
            yield from stages.values(species)
        if species.traits:
            yield _traits(species)
        if observed := species.written.get("observe"):
            yield table(["Observed", "Value"], ([code(name), written(value)] for name, value in observed.items()))
    if food := scenario.document.get("food"):
        yield "### Food"
        yield table(["Pool", "Amount per unit of scale"], ([code(name), written(each)] for name, each in food.items()))
    if scenario.events:
        yield "### Interventions"
        yield steps(each.as_a_step() for each in interventions(scenario))


def head_count(batches: Sequence[Newcomers]) -> str:
    """Over all classes. The sexes are told apart if every batch has one."""
    totals: dict[str, int] = {}
    by_sex = all(batch.sex is not None for batch in batches)
    for batch in batches:
        noun = SEXES[batch.sex or 0] if by_sex else "individual"
        totals[noun] = totals.get(noun, 0) + sum(batch.numbers)
    return listed(f"{total:,} {noun}{'' if total == 1 else 's'}" for noun, total in totals.items())


def founders(population: Metapopulation) -> str:
    structure, by_class = population.structure, {}
    for life_class, batches in groupby(population.start.batches, lambda batch: batch.life_class):
        by_class[life_class] = ", and ".join(_batch(batch, structure.genetics.genotypes) for batch in batches)
    if not structure.staged:
        return by_class[0]
    return f"{head_count(population.start.batches)} in all: {stages.placed(structure, by_class)}"


def environment_values(scenario: Scenario) -> dict[str, str]:
    measured = {series.name: series for series in scenario.measured}
    return {
        name: _measured(measured[name]) if name in measured else _environment_value(value)
        for name, value in scenario.document.get("environment", {}).items()
    }


def _founders(population: Metapopulation) -> str:
    species, start = population.species, population.start
    if start.by_sex and species.structure.staged:
        sex = " The others get their sex from a fair coin." if any(each.sex is None for each in start.batches) else ""
    elif start.by_sex:
        named = [batch.sex for batch in start.batches]
        sex = "".join(f" There are no {name}s." for sex, name in enumerate(SEXES) if sex not in named)
    else:
        sex = " Each gets its sex from a fair coin." if species.structure.separate_sexes and any(start.founders) else ""
    return f"{code(species.name)}: {founders(population)}.{sex}"


def _batch(batch: Newcomers, genotypes: tuple[str, ...]) -> str:
    total, density = sum(batch.numbers), sum(batch.density)
    if batch.sample and total:
        chances = zip(genotypes, batch.density, strict=True)
        shares = ", ".join(f"{text(name)}: {each / density:.6g}" for name, each in chances if each)
        genes = f", each of which draws its genotype with these chances ({shares})"
    else:
        counts = [f"{count:,} {text(name)}" for name, count in zip(genotypes, batch.numbers, strict=True) if count]
        genes = f" ({listed(counts)})" if counts and len(genotypes) > 1 else ""
    return f"{head_count([batch])}{genes}"


def _measured(series: MeasuredSeries) -> str:
    values = series.values
    words = f"measured, with a value for each step from time 0: {written(values.tolist())}"
    if len(values) > MOST_LISTED:
        words += f", which run from {exact(values.min())} to {exact(values.max())} with mean {values.mean():.6g}"
    return f"{words}, starting again when the list ends" if series.repeat else words


def _environment_value(value: Any) -> str:
    if not isinstance(value, Mapping):
        return written(value)
    noise = NoiseTable.model_validate(dict(value))
    return (
        f"{noise.distribution} noise with mean {exact(noise.mean)}, standard deviation {exact(noise.sd)} and "
        f"autocorrelation {exact(noise.autocorrelation)} from one step to the next"
    )


def _traits(species: Species) -> str:
    notes = [species.about.get(name, TraitNote()) for name in species.traits]
    columns = {
        "Trait": [code(name) for name in species.traits],
        "Value": [_trait(species, name) for name in species.traits],
        "Meaning": [text(note.label) for note in notes],
        "Unit": [text(note.unit) for note in notes],
        "Range": [note.range_in_words for note in notes],
    }
    filled = {heading: cells for heading, cells in columns.items() if any(cells)}
    return table(list(filled), zip(*filled.values(), strict=True))


def _trait(species: Species, name: str) -> str:
    """As written and, if that is a formula of other fixed traits, what it comes to."""
    for trait in species.heritable:
        if trait.name == name:
            return heredity.in_brief(trait, TraitNote())  # the unit has a column of its own
    given, value = species.written["traits"][name], species.traits[name]
    entries = given.values() if isinstance(given, Mapping) else [given]
    if not isinstance(value, Constant) or not any(isinstance(entry, str) for entry in entries):
        return written(given)
    if len(value.values) > 1 and "class" in species.structure.differs_along(value.values):  # it uses `age`
        return f"{written(given)}, which runs from {min(value.values):.6g} to {max(value.values):.6g} over the classes"
    return f"{written(given)}, which is {_by_kind(species.structure, value.values)}"


def _by_kind(structure: Structure, values: tuple[float, ...]) -> str:
    if len(values) == 1:
        return f"{values[0]:.6g}"
    by_sex = structure.separate_sexes and "sex" in structure.differs_along(values)
    shown = {}
    for genotype, sex, value in zip(structure.genotype, structure.sex, values, strict=True):
        name = structure.genetics.genotypes[genotype]
        shown[f"{name} {SEXES[sex]}" if by_sex else name] = value
    return ", ".join(f"{text(name)}: {value:.6g}" for name, value in shown.items())
