"""The first three elements of ODD: purpose, entities and schedule."""

from collections.abc import Iterator

from abm.model.scenario import Scenario
from abm.model.species import Species
from abm.studies.describe.life_cycle import PROCESSES, processes
from abm.studies.describe.markdown import bullets, code, number, steps, text, written
from abm.text import listed


def purpose(scenario: Scenario) -> Iterator[str]:
    names = listed(code(species.name) for species in scenario.species)
    evolving = any(len(species.genetics.alleles) > 1 for species in scenario.species)
    patterns = "numbers and allele frequencies" if evolving else "numbers"
    if scenario.question:
        yield f"The question is: {text(scenario.question)}"
    yield (
        f"The model follows the {patterns} of {names} as they arise from the births and deaths of individuals. "
        "Its patterns are the paths of those quantities, their spread among replicates, and how near their mean "
        "comes to the deterministic model of the same life cycle."
    )
    if scenario.citation:
        yield f"Source: {text(scenario.citation).rstrip('.')}."


def entities(scenario: Scenario) -> Iterator[str]:
    yield "The entities are individuals, in one well-mixed habitat with no space."
    yield bullets(map(_individuals, scenario.species))
    shared = [f"the food pool {code(pool.name)}" for pool in scenario.pools if pool.name]
    shared += [f"the environment value {code(name)}" for name in scenario.environment]
    if shared:
        yield f"The habitat's state is {listed(shared)}."
    time = "Time passes in discrete generations that do not overlap" if scenario.discrete else "Time is continuous"
    span = f"{number(scenario.duration)} {'generations' if scenario.discrete else 'units of time'}"
    yield (
        f"{time}, and a replicate lasts {'' if scenario.stop_when is None else 'at most '}{span}. The size of the "
        f"habitat, or *scale*, is {number(scenario.scale)}. A density is a count divided by the scale. A number of "
        "individuals that is given per unit of scale is multiplied by it, and rounded to the nearest whole one."
    )


def schedule(scenario: Scenario) -> Iterator[str]:
    yield from _generation(scenario) if scenario.discrete else _continuous(scenario)
    if scenario.stop_when is not None:
        named = {"fixed": "no species has more than one allele", "extinct": "every species is extinct"}
        rule = scenario.document["stop_when"]
        yield (
            f"A replicate stops as soon as {named.get(rule) or f'{written(rule)} is true'}. That is tested after every "
            f"{'generation' if scenario.discrete else 'event'}, from time {number(scenario.stops_from)} on."
        )


def _individuals(species: Species) -> str:
    genetics = species.genetics
    kind = "diploid hermaphrodites" if species.sexes == 1 else "diploid females and males"
    kind = kind if genetics.ploidy == 2 else "haploid clones"
    alleles = listed(map(text, genetics.alleles))
    genes = (
        f"all with the one allele {alleles}" if len(genetics.alleles) == 1 else f"with alleles {alleles} at one locus"
    )
    state = [
        "genotype",
        *["sex"] * (species.sexes == 2),
        *["food eaten as a larva", "adult size"] * bool(species.larvae),
    ]
    return f"{code(species.name)}: {kind}, {genes}. An individual's state is its {listed(state)}."


def _processes(scenario: Scenario) -> Iterator[str]:
    having: dict[str, list[str]] = {name: [] for name in PROCESSES}
    for species in scenario.species:
        for process in processes(scenario, species):
            having[process.name].append(code(species.name))
    for name, owners in having.items():
        whose = f" ({listed(owners)})" if 0 < len(owners) < len(scenario.species) else ""
        if owners:
            yield f"**{name}**{whose}: {PROCESSES[name]}."


def _generation(scenario: Scenario) -> Iterator[str]:
    together = " All species take each step together." if len(scenario.species) > 1 else ""
    yield f"Each generation has these steps, in this order.{together}"
    first = ["**Environment**: it takes this generation's values."] * bool(scenario.environment)
    first += ["**Interventions**: those that are due act on the newborns, in the order listed."] * bool(scenario.events)
    census = "**Census**: the newborns are counted. Formulas see these densities and frequencies until the next census."
    yield steps([*first, census, *_processes(scenario), "**Turnover**: all adults die."])


def _continuous(scenario: Scenario) -> Iterator[str]:
    yield (
        "Events happen one at a time, as an exact Markov process with no time step. The wait for the next is "
        "exponential with the sum of all rates, the event is chosen in proportion to its rate, and the rates are "
        "then brought up to date. The processes are:"
    )
    yield bullets(_processes(scenario))
    fixed = [f"the environment changes (every {number(scenario.environment_step)})"] * bool(scenario.environment)
    fixed += ["the interventions that are due act, in the order listed"] * bool(scenario.events)
    if fixed:
        yield f"At set times {', then '.join(fixed)}. A record that falls at the same time comes afterwards."
