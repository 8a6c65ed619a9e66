"""Laying a scenario out as the tables that the kernels read."""

from itertools import product
from typing import Any

import numpy as np

from abm.compiled import world as tables
from abm.compiled.assembler import Assembler, Origin
from abm.compiled.lanes import LANE_LENGTH
from abm.compiled.stream import BATCH, FIRST_BITS
from abm.compiled.trials import MOST_TRIALS
from abm.compiled.wheels import GUIDES_PER_SECTOR
from abm.compiled.world import NONE, World
from abm.model.events import Action, Add, Cap, Condition, Keep, Set
from abm.model.expression import Constant, Expression, Operation, constant, uses
from abm.model.scenario import Scenario
from abm.model.schedule import firings
from abm.model.species import Generations, Species
from abm.tables.records import INDIVIDUAL_COLUMNS, Job, Layout

OUTPUT_CELLS = 1 << 17  # of each buffer
ZERO, ONE = constant(0), constant(1)


def build_world(job: Job) -> tuple[World, list[Origin]]:
    """A world with no room yet for individuals, and where each of its formulas was written."""
    scenario, world = job.scenario, World()
    assembler, layout = Assembler(scenario), Layout(scenario)
    _plan(world, job, assembler)
    _genes(world, scenario)
    for s, (species, columns) in enumerate(zip(scenario.species, layout.populations, strict=True)):
        row = {f"{role}_at": assembler.addresses[role, s] for role in ("N", "n", "p", "adults")}
        row |= _life_cycle(assembler, s, species)
        row |= {"census_at": columns.kinds.start, "adults_column": columns.adults.start}
        row |= {"size_column": columns.mean_size, "observed_at": columns.observed.start}
        _fill(world.species[s], outcome_at=columns.final.start, **row)
    world.pools = [
        (assembler.formula(pool.amount, pool.population, f"food.{pool.name}" if pool.name else "larvae.food"), 0.0)
        for pool in scenario.pools
    ]
    _events(world, scenario, assembler)
    for variable in assembler.read:
        if variable.role in ("n", "p"):
            world.species["genes_are_read"][variable.population] = True
    world.instructions, world.formulas, world.memory = assembler.instructions, assembler.formulas, assembler.memory
    if scenario.discrete:
        world.lanes = np.empty((assembler.lanes, LANE_LENGTH))
        world.odds = np.zeros(len(world.counts), np.uint64)
        world.parents = np.empty((3, BATCH), np.uint32)
    else:
        _wheels(world, scenario)
    world.bits = np.zeros(FIRST_BITS + BATCH, np.uint64)
    world.census = np.empty((1 + OUTPUT_CELLS // layout.census_width, layout.census_width))
    world.outcomes = np.empty((2 + OUTPUT_CELLS // layout.outcome_width, layout.outcome_width))
    world.pedigree = np.empty((0, len(INDIVIDUAL_COLUMNS)))
    return world, assembler.origins


def _fill(record: Any, **fields: Any) -> None:
    for name, value in fields.items():
        record[name] = value


def _plan(world: World, job: Job, assembler: Assembler) -> None:
    scenario, stop = job.scenario, job.scenario.stop_when
    if isinstance(stop, Condition):
        _fill(
            world.plan,
            stop=tables.WHEN_TRUE,
            stop_formula=assembler.formula(stop.expression, stop.population, "stop_when"),
        )
    elif stop:
        world.plan["stop"] = tables.WHEN_FIXED if stop == "fixed" else tables.WHEN_EXTINCT
    copied = ("discrete", "scale", "duration", "record_every", "environment_step", "stops_from")
    _fill(
        world.plan,
        **{name: getattr(scenario, name) for name in copied},
        recording=job.record != "outcomes",
        pedigree=job.record == "individuals",
        limit=scenario.individual_limit("fast"),
        t_at=assembler.addresses["t", -1],
        environment_at=assembler.addresses["environment", -1],
        key=np.random.SeedSequence(scenario.seed, spawn_key=[job.stream]).generate_state(4, np.uint64),
    )


def _genes(world: World, scenario: Scenario) -> None:
    world.species = np.zeros(len(scenario.species), tables.SPECIES)
    zygotes, archetypes = list[int](), list[int]()
    for s, species in enumerate(scenario.species):
        genetics, sexes = species.genetics, species.sexes
        first_segment, segments = (s, 1) if scenario.discrete else (len(archetypes), species.kinds)
        _fill(world.species[s], ploidy=genetics.ploidy, alleles=len(genetics.alleles), mutation=species.mutation)
        _fill(world.species[s], sexes=sexes, kinds=species.kinds, first_kind=len(archetypes))
        _fill(world.species[s], first_zygote=len(zygotes), first_segment=first_segment, segments=segments)
        index = {(genes[0], genes[-1]): g for g, genes in enumerate(genetics.genes)}
        archetypes += [_word(*genes, g * sexes + sex) for genes, g in index.items() for sex in range(sexes)]
        for egg, sperm, coin in product(range(len(genetics.alleles)), range(len(genetics.alleles)), (0, 1)):
            genotype = index.get((min(egg, sperm), max(egg, sperm)), 0)  # clones never have two
            zygotes.append(_word(egg, sperm, genotype * sexes + coin % sexes))
    world.zygotes, world.archetypes = zygotes, archetypes
    world.counts, world.adult_counts, world.urn_counts, world.arrivals = np.zeros((4, len(archetypes)), np.int64)
    world.segments = np.zeros(world.species["segments"].sum(), tables.SEGMENT)


def _word(egg: int, sperm: int, kind: int) -> int:
    return egg | sperm << 8 | kind << 16


def _at_least_zero(expression: Expression | None) -> Expression | None:
    if expression is None or (isinstance(expression, Constant) and min(expression.values) >= 0):
        return expression
    return Operation("weight", (expression,), size=0, depth=0)


def _life_cycle(assembler: Assembler, s: int, species: Species) -> dict[str, int]:
    """The species' formulas. A step that would change nothing gets NONE, and is skipped."""
    cycle, siring = species.cycle, species.siring or (ONE if species.sexes == 2 else None)
    written = {"immigration": species.immigration, "siring": _at_least_zero(siring)}
    row = {"first_observed": len(assembler.formulas), "observed": len(species.observe), "pool": NONE}
    for name, expression in species.observe.items():
        assembler.formula(expression, s, f"observe.{name}")
    if isinstance(cycle, Generations):
        written |= {
            "survival": None if cycle.survival == ONE and species.sexes == 1 else cycle.survival,
            "fecundity": _at_least_zero(cycle.fecundity),
            "fecundity_cv": None if cycle.fecundity_cv == ZERO else cycle.fecundity_cv,
            "siring_cv": None if cycle.siring_cv == ZERO else cycle.siring_cv,
            "newborns": cycle.newborns,
            "max_adults": cycle.max_adults,
        }
        for field, limit in zip(("max_females", "max_males"), cycle.max_by_sex, strict=True):
            row[field] = assembler.formula(limit, s, "max_adults")
        row["even_sires"] = siring == ONE and cycle.siring_cv == ZERO
        row["males_need_size"] = siring is not None and uses(siring, "size")
    else:
        written |= {"birth": cycle.birth, "death": cycle.death}
    if larvae := species.larvae:
        row |= {"pool": larvae.pool, "body_size": assembler.formula(larvae.size, s, "larvae.size", each=True)}
        feeding = {
            "ability": _at_least_zero(larvae.ability),
            "threshold": _at_least_zero(larvae.threshold),
            "cv": larvae.cv,
        }
        row |= {key: assembler.formula(expression, s, f"larvae.{key}") for key, expression in feeding.items()}
    return row | {key: assembler.formula(expression, s, key) for key, expression in written.items()}


def _events(world: World, scenario: Scenario, assembler: Assembler) -> None:
    """The first event resets the settings, and adds the founders."""
    reset = Set(tuple((i, constant(setting.initial)) for i, setting in enumerate(scenario.settings)))
    events = [[_action(assembler, reset), *(_founders(assembler, s) for s in range(len(scenario.species)))]]
    for event in scenario.events:
        when = event.when
        test = [(tables.TEST, NONE, assembler.formula(when.expression, when.population, "when"), NONE)] if when else []
        events.append(test + [_action(assembler, action) for action in event.actions])
    world.actions = [(*action, i == len(actions) - 1) for actions in events for i, action in enumerate(actions)]
    first_actions = np.cumsum([len(actions) for actions in events])
    times, indices = firings(scenario)
    world.firing_times, world.firing_actions = np.append(0.0, times), np.append(0, first_actions[indices])


def _action(assembler: Assembler, action: Action) -> tuple[int, int, int, int]:
    match action:
        case Set():
            return tables.SET, NONE, assembler.assignment(action), NONE
        case Keep(s, probability):
            return tables.KEEP, s, assembler.formula(probability, s, "keep"), NONE
        case Cap(s, density):
            return tables.CAP, s, assembler.formula(density, s, "cap"), NONE
        case Add(s, density, counts):
            by_kind = np.repeat(counts, assembler.scenario.species[s].sexes).tolist()
            return tables.ADD, s, assembler.formula(density, s, "add"), assembler.store(by_kind).address


def _founders(assembler: Assembler, s: int) -> tuple[int, int, int, int]:
    population = assembler.scenario.populations[s]
    if not population.start.sample:
        return _action(assembler, Add(s, ZERO, population.start.founders))
    running_totals = constant(population.structure.for_each_sex(np.cumsum(population.start.density)))
    return tables.SAMPLE, *_action(assembler, Add(s, running_totals, population.start.founders))[1:]


def _wheels(world: World, scenario: Scenario) -> None:
    # Each kind may die, give birth and arrive on the wheel of events, and sire on that of its species.
    room = [3 * len(world.counts), *(species.kinds for species in scenario.species)]
    world.wheels = [(first, 0, GUIDES_PER_SECTOR * first, 0, 0.0) for first in np.cumsum([0, *room[:-1]])]
    world.sectors = np.zeros(sum(room), tables.SECTOR)
    world.guides = np.zeros(GUIDES_PER_SECTOR * sum(room), np.uint32)
    world.trials = np.zeros(MOST_TRIALS, tables.TRIAL)
    world.low, world.high = world.memory.copy(), world.memory.copy()
