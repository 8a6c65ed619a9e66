"""The fourth element of ODD: the design concepts, as this scenario has them."""

from collections.abc import Iterator

from abm.model.events import Cap, Keep
from abm.model.expression import Constant, Expression, variables
from abm.model.scenario import Scenario
from abm.model.species import Generations, Species
from abm.studies.describe.markdown import bullets, code, number
from abm.text import listed

SOURCES = {
    "leon": "León's (1974) density-dependent selection and competition",
    "mallet": "Mallet's (2012) logistic births and deaths",
    "mueller": "Mueller's (1988) larval competition and adult crowding",
    "wright_fisher": "the Wright-Fisher model",
}


def design_concepts(scenario: Scenario) -> Iterator[str]:
    concepts = {
        "Basic principles": _principles(scenario),
        "Emergence": "Numbers, genotype frequencies, drift and extinction emerge from the fates of individuals, "
        "within the rules and any fixed numbers given under Submodels.",
        "Adaptation, objectives, learning, prediction and sensing": "Individuals make no decisions. Their rates and "
        "chances follow from the formulas, and populations adapt only by natural selection.",
        "Interaction": " ".join(_interaction(scenario, index) for index in range(len(scenario.species))),
        "Stochasticity": f"Chance decides {listed(dict.fromkeys(_chances(scenario)))}. Replicates are independent.",
        "Collectives": "There are none below the population of each species.",
        "Observation": _observation(scenario),
    }
    yield bullets(f"**{name}.** {words}" for name, words in concepts.items())


def _principles(scenario: Scenario) -> str:
    words = ["An individual's genotype and surroundings set its chances of surviving and breeding."]
    for species in scenario.species:
        if model := species.model:
            source = SOURCES.get(model, f"model {model.removeprefix('ayala')} of Ayala, Gilpin and Ehrenfeld (1973)")
            changed = "" if species.as_published else ", with changes"
            words.append(f"The life cycle of {code(species.name)} follows {source}{changed}.")
    return " ".join(words)


def _formulas(species: Species) -> Iterator[Expression]:
    parts = [*vars(species.cycle).values(), *(vars(species.larvae).values() if species.larvae else ())]
    parts += species.cycle.max_by_sex if isinstance(species.cycle, Generations) else ()
    return (part for part in [*parts, species.siring, species.immigration] if isinstance(part, Expression))


def _interaction(scenario: Scenario, index: int) -> str:
    species, cycle = scenario.species[index], scenario.species[index].cycle
    seen = {variable for formula in _formulas(species) for variable in variables(formula)}
    felt = sorted({variable.population for variable in seen if variable.role in ("N", "n", "p", "adults")})
    ways = ["mating"] * (species.genetics.ploidy == 2) + ["competition for larval food"] * bool(species.larvae)
    if isinstance(cycle, Generations) and (cycle.newborns or cycle.max_adults or any(cycle.max_by_sex)):
        ways.append("competition for a limited number of places")
    if felt:
        ways.append(f"the densities or frequencies of {listed(code(scenario.species[i].name) for i in felt)}")
    affected = f"are affected by others through {listed(ways)}" if ways else "live independently of others"
    return f"Individuals of {code(species.name)} {affected}."


def _chances(scenario: Scenario) -> Iterator[str]:
    for population in scenario.populations:
        species, cycle = population.species, population.species.cycle
        if isinstance(cycle, Generations):
            yield from ["survival"] * (cycle.survival != Constant((1,)))
            yield from ["the food that each larva eats"] * bool(cycle.larvae and cycle.larvae.cv != Constant((0,)))
            yield from ["which adults stay"] * bool(cycle.max_adults or any(cycle.max_by_sex))
            yield "each parent's number of offspring"
        else:
            yield "the time of each birth and death"
        yield from ["sires", "the gene copies passed on"] * (species.genetics.ploidy == 2)
        yield from ["sex"] * (species.sexes == 2)
        yield from ["mutation"] * bool(species.mutation)
        yield from ["immigration"] * (species.immigration is not None)
        yield from ["the founders' genes"] * population.start.sample
    if any(isinstance(action, Keep | Cap) for event in scenario.events for action in event.actions):
        yield "who survives an intervention"
    yield from ["the environment"] * bool(scenario.noises)


def _observation(scenario: Scenario) -> str:
    recorded = ["the number of each genotype", "allele frequencies"]
    recorded += ["the adults of each genotype"] * scenario.discrete
    recorded += ["their mean size"] * any(species.larvae for species in scenario.species)
    if observed := [code(name) for species in scenario.species for name in species.observe]:
        recorded.append(f"the mean and standard deviation of {listed(dict.fromkeys(observed))}")
    recorded += ["the environment"] * bool(scenario.environment)
    seed = "" if scenario.seed is None else f", from seed {scenario.seed}"
    return (
        f"A record is made at time 0, at intervals of {number(scenario.record_every)} and at the end. It holds "
        f"{listed(recorded)}. The number of replicates is {scenario.replicates:,}{seed}."
    )
