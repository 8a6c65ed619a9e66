"""Everything that the kernels read and write: the scenario as tables, the individuals and the output."""

from abm.compiled import records
from abm.compiled.records import NONE, FormulaIndex
from abm.compiled.runtime.fields import (
    Floats,
    Floats2D,
    Floats3D,
    Ints,
    Rows,
    UInt8s,
    UInt32s,
    UInt32s2D,
    UInt64s,
    UInt64s2D,
)
from abm.compiled.runtime.handle import Handle
from abm.compiled.runtime.jit import inline, only_for

GO, YIELD, GROW, FAILED, DONE = range(5)  # a status: what a kernel asks of its caller


class World(Handle):
    plan: records.RunPlan
    state: records.RunState
    populations: Rows[records.PopulationState]
    kinds: Rows[records.KindInfo]  # of each population in turn, as in every table "by kind"
    zygotes: UInt32s  # see individuals.py
    traits: Rows[records.Trait]  # the heritable ones, of each population in turn
    pools: Rows[records.FoodPool]
    actions: Rows[records.EventAction]
    firing_times: Floats
    firing_actions: Ints  # the first action of the event that fires then
    fired: Ints  # how often each counted event has acted in this replicate
    environments: Floats3D  # replicate (or one for all), step, name
    bits: UInt64s  # the abreast generators, then the numbers that they last gave
    # Formulas
    instructions: Rows[records.Instruction]
    formulas: Rows[records.FormulaCode]
    memory: Floats
    lanes: Floats2D
    columns: Floats2D  # see formulas/columns.py
    # The living
    segments: Rows[records.Segment]
    individuals: UInt32s
    ancestry: Rows[records.Ancestry]  # beside `individuals`, if the pedigree is recorded
    genomes: UInt64s2D  # a row beside each individual: see traits/genomes.py
    values: Floats2D  # beside `individuals`: a row for each heritable trait of a species, and any for meals.py
    counts: Ints  # by kind
    arrivals: Ints  # by kind: newcomers about to join, listed as females if each is to draw its sex
    # Discrete generations: a column for each thing known of those who survive
    adults: UInt32s
    adult_kinds: UInt8s  # of those in a compact urn
    adult_slots: UInt32s  # each one's place in its segment, if its population is `traced`
    adult_genomes: UInt64s2D
    eaten: Floats
    sizes: Floats
    weights: Floats2D  # as a mother, as a sire
    running_totals: Floats2D  # of those, where they are very uneven
    log_offsets: Floats  # with `log_roots`, the logarithms of the last weights, at a large cv
    log_roots: Floats
    adult_counts: Ints  # by kind
    fates: Ints  # for each in the census: its kind at the next one, or NOWHERE
    # Discrete generations: choosing survivors and parents, a batch at a time
    odds: UInt64s  # by kind, of the population in hand
    sexes: Ints  # likewise
    rivalries: Rows[records.Rivalry]  # likewise
    prospects: Rows[records.Prospects]  # likewise
    urns: Rows[records.Urn]
    urn_counts: Ints  # by kind, of the urn being filled
    chosen: UInt32s2D  # the places in their urns of a batch's mothers, and of its sires
    sire_kinds: UInt32s  # of those sires, if their urn is compact
    archetypes: UInt32s  # by kind
    # Continuous time: bounds on `memory`, and the wheels that propose events and sires
    low: Floats
    high: Floats
    wheels: Rows[records.Wheel]
    sectors: Rows[records.Sector]
    guides: UInt32s
    trials: Rows[records.PlannedTrial]
    # Continuous time: each individual's own bounds, if its rates use a heritable trait
    watched: Rows[records.WatchedValue]
    wide_low: Floats
    wide_high: Floats
    unbounded: Rows[records.Unbounded]
    trees: Rows[records.SumTree]
    tree_nodes: Floats2D
    # Output
    census: Floats2D
    outcomes: Floats2D
    pedigree: Floats2D


class QuantitativeWorld(World):
    """That of a scenario with heritable traits, `select_by`, or sizes that last from stage to stage.

    Only for it are the `quantitative` kernels compiled.
    """


quantitative = only_for(QuantitativeWorld)  # in any other world such a kernel does nothing, and gives 0, which is GO


@quantitative
def is_quantitative(world: World) -> bool:
    """A constant to the compiler, which drops the branch that it rules out."""
    return True


@inline
def living(world: World) -> int:
    total = 0
    for i in range(len(world.populations)):
        total += world.populations[i].count
    return total


@inline
def not_finite(world: World, formula: FormulaIndex) -> int:
    world.state.failed_formula, world.state.failed_time = formula, world.state.time
    return FAILED


@inline
def too_many(world: World, population: int, time: float) -> int:
    world.state.failed_formula, world.state.failed_population, world.state.failed_time = NONE, population, time
    return FAILED
