"""How a culture begins: the scenario as a laboratory follows it, and founders who match a row of its table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from abm.model.apportioning import whole_numbers
from abm.model.environment import median_start
from abm.model.events import Event, Set
from abm.model.expression import Expression, Variable, apply, constant
from abm.model.founders import HALF, Founded, FoundingFormulas, Newcomers, genotype_shares
from abm.model.heritable import HeritableTrait
from abm.model.population import Metapopulation, Start
from abm.model.scenario import Scenario
from abm.model.structure import Structure
from abm.tables.observations import Observable, Origin
from abm.tables.quantities import Meaning, Quantity
from abm.tables.records import Floats

SWEEPS = 30  # of proportional fitting, where several counts overlap
TRACE = 1e-9  # individuals lent to what the start lacks, so that a row can ask for some
TRAIT_MEANS = (Meaning.GENETIC_MEAN, Meaning.MEAN, Meaning.ADULT_MEAN)  # the most telling of its founders first


def as_cultured(scenario: Scenario, origin: Origin, duration: float) -> Scenario:
    """Followed to this time, whatever `stop_when` says. A first row was counted after the culls of its moment."""
    events = scenario.events
    if origin == "data":
        events = tuple(part for event in events for part in _without_first_cull(event))
    return replace(scenario, duration=duration, stop_when=None, measures=(), events=events)


def _without_first_cull(event: Event) -> list[Event]:
    if event.at > 0:
        return [event]
    settings = tuple(action for action in event.actions if isinstance(action, Set))
    first = [replace(event, name=None, every=None, until=0.0, actions=settings)] if settings else []
    return [*first, replace(event, at=event.every)] if event.every and event.every <= event.until else first


def kinds_counted(structure: Structure, quantity: Quantity) -> Floats:
    """By kind: what one individual adds to a count, or to the copies of an allele or a haplotype."""
    genetics, subject = structure.genetics, quantity.subject
    match quantity.meaning:
        case Meaning.STAGE:
            return 1.0 * (structure.stage == structure.stage_names.index(subject))
        case Meaning.GENOTYPE | Meaning.ADULT_GENOTYPE:
            return 1.0 * structure.for_each_kind(genetics.having[genetics.locus_genotypes.index(subject)])
        case Meaning.FREQUENCY:
            return structure.for_each_kind(genetics.allele_copies[:, genetics.alleles.index(subject)])
        case Meaning.HAPLOTYPE:
            return structure.for_each_kind(genetics.copies[:, genetics.haplotypes.index(subject)])
    return np.ones(structure.kinds)


def founders_of(scenario: Scenario, observables: Sequence[Observable], row: Floats) -> list[list[Founded]]:
    """Each population's batches. What the row leaves out, or all if it is empty, keeps the proportions of `start`."""
    found, environment = [], median_start(scenario) if scenario.has_founding_formulas else np.zeros((1, 0))
    for population in scenario.populations:
        batches = population.founders(scenario.demes, scenario.scale, environment)
        cells = zip(observables, row, strict=True)
        given = {each: x for each, x in cells if each.quantity.species == population.species.name and not np.isnan(x)}
        found.append(_matched(population, batches, given, scenario) if given else batches)
    return found


def trait_of(scenario: Scenario, quantity: Quantity) -> HeritableTrait | None:
    """The heritable trait of which this is a mean."""
    traits = (trait for each in scenario.species if each.name == quantity.species for trait in each.heritable)
    return next((each for each in traits if each.name == quantity.subject and quantity.meaning in TRAIT_MEANS), None)


def founded_on(scenario: Scenario, observables: Sequence[Observable], row: Floats) -> Scenario:
    """The scenario with those founders, whose heritable traits have any means that the row gives."""
    if np.isnan(row).all():
        return scenario
    given = ((each.quantity, x) for each, x in zip(observables, row, strict=True) if not np.isnan(x))
    means = {(each.species, each.subject): x for each, x in given if each.meaning in TRAIT_MEANS}
    populations = []
    for population, batches in zip(scenario.populations, founders_of(scenario, observables, row), strict=True):
        species = population.species
        traits = (
            replace(trait, mean=float(means.get((species.name, trait.name), trait.mean))) for trait in species.heritable
        )
        rules = tuple(_as_rule(batch, scenario) for batch in batches)
        start = Start(tuple(batch.in_all() for batch in batches))
        populations.append(Metapopulation(replace(species, heritable=tuple(traits)), rules, start))
    return replace(scenario, populations=tuple(populations), species=tuple(each.species for each in populations))


def _matched(
    population: Metapopulation, batches: list[Founded], given: dict[Observable, float], scenario: Scenario
) -> list[Founded]:
    structure, genetics, demes = population.structure, population.species.genetics, scenario.deme_count
    rules = [batch.rule for batch in batches]
    numbers = [batch.density * scenario.scale for batch in batches]
    mix = sum(numbers, np.zeros((demes, len(genetics.genes)))).sum(axis=0)
    mix = mix / mix.sum() if mix.any() else np.full(len(mix), 1 / len(mix))
    nobody = (0,) * len(mix)
    for classes in structure.classes_of:
        if not any(rule.life_class in classes for rule in rules):
            rules.append(Newcomers(None, nobody, nobody, (False,) * len(mix), False, classes.start))
            numbers.append(np.zeros((demes, len(mix))))
    # By batch and genotype: the kinds that such a founder may be.
    kinds = np.array([structure.as_sex(np.eye(len(mix)), rule.sex, rule.life_class) for rule in rules])
    amounts = np.array(numbers) + TRACE * (mix + TRACE) * kinds.sum(axis=-1)[:, None]  # by batch, deme and genotype
    for deme in range(demes):
        here = {each.quantity: x for each, x in given.items() if each.deme in (None, deme)}
        for amount, rule in zip(amounts[:, deme], rules, strict=True):
            amount[:] = _at_frequencies(amount, here, population, rule.sex)
    counts = [(_among(each, kinds, structure, demes), max(x, 0.0)) for each, x in given.items() if each.quantity.scales]
    # What is not counted grows with what is, unless the row or the start has none of that.
    pairs = [(count, usual) for among, count in counts if (usual := (np.array(numbers) * among).sum())]
    seen, usual = np.sum(pairs or [(0, 0)], axis=0)
    amounts *= seen / usual if seen else 1
    for _ in range(SWEEPS if len(counts) > 1 else 1):
        for among, count in counts:
            amounts = np.where(among, amounts * count / max((amounts * among).sum(), 1e-300), amounts)
    meanings = {each.quantity.meaning for each in given}
    genes_known = bool(meanings & {Meaning.GENOTYPE, Meaning.ADULT_GENOTYPE, Meaning.FREQUENCY, Meaning.HAPLOTYPE})
    found, running = [], np.floor(np.cumsum(amounts.sum(axis=-1)) + HALF)  # so that rounding keeps the total
    totals = np.diff(running, prepend=0).reshape(len(rules), demes, 1)
    for rule, amount, total in zip(rules, amounts, totals, strict=True):
        shares = amount / np.maximum(amount.sum(axis=-1, keepdims=True), 1e-300)
        whole = whole_numbers(shares, total, genetics, rule.sex)
        if genetics.x_linked and Meaning.GENOTYPE in meanings:
            whole = np.floor(amount + HALF)  # their genotypes give the sexes, which need not be even
        rule = replace(rule, sample=rule.sample and not genes_known, counted=(False,) * len(mix))
        found.append(Founded(rule, (shares * total if rule.sample else whole) / scenario.scale, whole))
    return found


def _among(observable: Observable, kinds: Floats, structure: Structure, demes: int) -> np.ndarray:
    """By batch, deme and genotype: whether such founders are in this count. `adults` are taken to be all who breed."""
    counted = kinds_counted(structure, observable.quantity)
    if observable.quantity.whole.meaning is Meaning.ADULTS:
        counted = counted * structure.breeding
    here = np.ones(demes, bool) if observable.deme is None else np.arange(demes) == observable.deme
    return (kinds @ counted > 0)[:, None] & here[:, None]


def _at_frequencies(
    amounts: Floats, given: dict[Quantity, float], population: Metapopulation, sex: int | None
) -> Floats:
    """As many, in Hardy-Weinberg proportions, if the row has frequencies. Other alleles share the rest as they did."""
    genetics, name = population.species.genetics, population.species.name

    def with_given(meaning: Meaning, subjects: Sequence[str], shares: Floats) -> Floats:
        wanted = np.array([given.get(Quantity(name, meaning, each), np.nan) for each in subjects])
        others = np.where(np.isnan(wanted), shares, 0)
        rest = max(1 - np.nansum(wanted), 0) * others / max(others.sum(), 1e-300)
        return np.where(np.isnan(wanted), rest, wanted)

    meanings = {each.meaning for each in given}
    if Meaning.HAPLOTYPE in meanings:
        h = with_given(Meaning.HAPLOTYPE, genetics.haplotypes, amounts @ genetics.copies)
        shares = np.array([len(set(genes)) * h[list(genes)].prod() for genes in genetics.genes])
        shares = shares * (genotype_shares(np.ones((1, len(genetics.alleles))), genetics, sex)[0] > 0)
    elif Meaning.FREQUENCY in meanings:
        copies, alleles = amounts @ genetics.allele_copies, genetics.alleles
        p = [with_given(Meaning.FREQUENCY, [alleles[k] for k in own], copies[own]) for own in genetics.alleles_of]
        shares = genotype_shares(np.concatenate(p)[None], genetics, sex)[0]
    else:
        return amounts
    return amounts.sum() * (shares / shares.sum() + TRACE**2 * (amounts > 0))


def _as_rule(batch: Founded, scenario: Scenario) -> Newcomers | FoundingFormulas:
    if scenario.demes is None:
        return batch.in_deme(0)
    rule, amounts = batch.rule, tuple(_by_deme(list(each)) for each in batch.density.T)
    return FoundingFormulas("start", rule.sex, amounts, (), rule.counted, rule.sample, "", rule.life_class)


def _by_deme(values: list[float], first: int = 0) -> Expression:
    if len(set(values)) == 1:
        return constant(values[0])
    half = len(values) // 2
    earlier = apply("less", Variable("place"), constant(first + half))
    return apply("where", earlier, _by_deme(values[:half], first), _by_deme(values[half:], first + half))
