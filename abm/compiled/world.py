"""Everything that the kernels read and write: the scenario as tables, the individuals and the output.

An individual is a 32-bit word: two ordered gene copies, then its kind (genotype and sex). A clone carries
its one gene twice. The individuals of a species lie in one *segment* of `World.individuals` in discrete
time, and in a segment for each kind in continuous time.
"""

from typing import Any

import numpy as np

from abm.compiled.handle import Handle
from abm.compiled.jit import inline, signed

Row = Any  # one record of a table below
Array = Any

NONE = -1  # in place of a formula
KIND_SHIFT = 16

# What a kernel asks of its caller.
GO, YIELD, GROW, FAILED, DONE = range(5)
# Where a replicate stands, so that a kernel can go on from there.
BEGIN, EVENTS, CENSUS, LIVE, BREED, END = range(6)
# `stop_when`
NEVER, WHEN_FIXED, WHEN_EXTINCT, WHEN_TRUE = range(4)
# An event's actions.
TEST, SET, KEEP, CAP, ADD, SAMPLE = range(6)


def _table(whole: str, real: str = "", **others: Any) -> np.dtype[Any]:
    fields = [(name, np.int64) for name in whole.split()] + [(name, np.float64) for name in real.split()]
    return np.dtype([*fields, *others.items()], align=True)


PLAN = _table(
    "discrete recording pedigree limit stop stop_formula t_at environment_at first_replicate last_replicate",
    "scale duration record_every environment_step stops_from",
    key=(np.uint64, 4),
)
STATE = _table(
    "replicate stage ending firing action environment_row records next_id work "
    "census_rows open_row outcome_rows pedigree_rows pedigree_wanted adults_wanted "
    "failed_formula failed_species stale outside watching next_trial trials",
    "time next_record reach trials_from failed_at",
    stream=(np.uint64, 4),
)
SPECIES = _table(
    # Its genes, and where its rows of other tables begin.
    "ploidy alleles sexes kinds first_kind first_zygote first_segment segments "
    # Its formulas, and its food.
    "survival ability threshold cv body_size max_adults max_females max_males fecundity fecundity_cv "
    "siring siring_cv newborns birth death immigration first_observed observed pool males_need_size even_sires "
    # The addresses of its variables in `memory`, and whether any formula reads n or p.
    "N_at n_at p_at adults_at genes_are_read "
    # Its columns of output.
    "census_at adults_column size_column observed_at outcome_at "
    # What changes.
    "size low high sole_allele first_adult females first_male males first_urn urns",
    "mutation extinct_at fixed_at",
)
SEGMENT = _table("start size capacity wanted low high")
INSTRUCTION = _table("operation width out a a_step b b_step c c_step")
FORMULA = _table("first last table first_lane last_lane")
ACTION = _table("what species formula counts_at last")
POOL = _table("formula", "share")
URN = _table("first size method compact table own kinds draws", "total top")
WHEEL = _table("first sectors first_guide guides", "total")
SECTOR = _table("what species kind segment change mated", "start end ceiling per_ceiling sure", archetype=np.uint32)
TRIAL = _table(
    "sector slot target sire_sector sire_segment sire_slot sire_in_doubt",
    "point chance quiet sire_point sire_chance",
    newborn=np.uint32,
)
ANCESTRY = _table("", "id mother father born")


class World(Handle):
    FIELDS = {  # noqa: RUF012
        "plan": (PLAN, 0),
        "state": (STATE, 0),
        "species": (SPECIES, 1),
        "pools": (POOL, 1),
        "zygotes": (np.uint32, 1),  # the word of each ordered pair of genes, in each sex
        "archetypes": (np.uint32, 1),  # a word of each kind
        "actions": (ACTION, 1),
        "firing_times": (np.float64, 1),
        "firing_actions": (np.int64, 1),
        "environments": (np.float64, 3),  # replicate (or one for all), step, name
        "bits": (np.uint64, 1),  # the abreast generators, then the numbers that they last gave
        # Formulas
        "instructions": (INSTRUCTION, 1),
        "formulas": (FORMULA, 1),
        "memory": (np.float64, 1),
        "lanes": (np.float64, 2),
        # The living
        "segments": (SEGMENT, 1),
        "individuals": (np.uint32, 1),
        "ancestry": (ANCESTRY, 1),  # beside `individuals`, if the pedigree is recorded
        "counts": (np.int64, 1),  # by kind
        "arrivals": (np.int64, 1),  # newcomers about to join, at the first kind of their genotype
        # Discrete generations: the columns of those who survive, and the draws of parents
        "adults": (np.uint32, 1),
        "adult_kinds": (np.uint8, 1),  # of those in a compact urn
        "adult_rows": (np.int64, 1),  # each one's row of `pedigree`
        "eaten": (np.float64, 1),
        "sizes": (np.float64, 1),
        "weights": (np.float64, 2),  # as a mother, as a sire
        "log_offsets": (np.float64, 1),  # with `log_roots`, the logarithms of the last weights, at a large cv
        "log_roots": (np.float64, 1),
        "adult_counts": (np.int64, 1),
        "odds": (np.uint64, 1),  # by kind
        "urns": (URN, 1),
        "urn_counts": (np.int64, 1),  # by kind, of the urn being filled
        "parents": (np.uint32, 2),  # mothers, sires, and the sires' kinds
        # Continuous time: bounds on `memory`, and the wheels that propose events and sires
        "low": (np.float64, 1),
        "high": (np.float64, 1),
        "wheels": (WHEEL, 1),
        "sectors": (SECTOR, 1),
        "guides": (np.uint32, 1),
        "trials": (TRIAL, 1),
        # Output
        "census": (np.float64, 2),
        "outcomes": (np.float64, 2),
        "pedigree": (np.float64, 2),
    }

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name)  # its presence tells type checkers that the fields exist


@inline
def kind_of(individual: Any) -> int:
    return signed(individual) >> KIND_SHIFT


@inline
def gene_of(individual: Any, copy: Any) -> int:
    return (signed(individual) >> (8 * signed(copy))) & 255


@inline
def living(world: World) -> int:
    total = 0
    for s in range(len(world.species)):
        total += world.species[s].size
    return total


@inline
def not_finite(world: World, formula: int) -> int:
    world.state.failed_formula, world.state.failed_at = formula, world.state.time
    return FAILED


@inline
def too_many(world: World, s: int, time: float) -> int:
    world.state.failed_formula, world.state.failed_species, world.state.failed_at = NONE, s, time
    return FAILED
