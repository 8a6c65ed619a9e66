"""Counting the living, for formulas to read and for the record."""

import math

from abm.compiled.formulas import EVERY_KIND, evaluate, table_of
from abm.compiled.jit import inline, kernel, signed, slicing, unsigned
from abm.compiled.world import NONE, Array, Row, World, gene_of, kind_of


@kernel
def tally(individuals: Array, counts: Array) -> None:
    """Add each individual to the count of its kind."""
    if len(counts) > 8:
        for i in range(len(individuals)):
            counts[kind_of(individuals[i])] += 1
        return
    for start in range(0, len(individuals), 224):  # eight one-byte counters in a word make a loop that vectorises
        block, packed = individuals[start : start + 224], unsigned(0)
        for i in range(len(block)):
            packed += unsigned(1) << unsigned(8 * kind_of(block[i]))
        for kind in range(len(counts)):
            counts[kind] += signed(packed >> unsigned(8 * kind)) & 255


@slicing
def of_species(by_kind: Array, species: Row) -> Array:
    return by_kind[species.first_kind : species.first_kind + species.kinds]


@inline
def clear(values: Array) -> None:
    for i in range(len(values)):
        values[i] = 0


@kernel
def recount(world: World, species: Row) -> None:
    """Count a species by kind, and show formulas its N, n and p."""
    counts, memory = of_species(world.counts, species), world.memory
    if world.plan.discrete:
        segment = world.segments[species.first_segment]
        clear(counts)
        tally(world.individuals[segment.start : segment.start + segment.size], counts)
    else:
        for kind in range(species.kinds):
            counts[kind] = world.segments[species.first_segment + kind].size
    n, p = genotypes_and_alleles(memory, species)
    species.size = 0
    for kind in range(species.kinds):
        species.size += counts[kind]
        add_kind(world, species, kind, counts[kind], n, p)
    memory[species.N_at] = species.size / world.plan.scale
    for genotype in range(len(n)):
        n[genotype] /= world.plan.scale
    for allele in range(len(p)):
        p[allele] /= max(1, 2 * species.size)


@slicing
def genotypes_and_alleles(memory: Array, species: Row) -> tuple[Array, Array]:
    """The places of n and p, emptied."""
    n, p = memory[species.n_at : species.p_at], memory[species.p_at : species.p_at + species.alleles]
    clear(n)
    clear(p)
    return n, p


@inline
def genotype_of(species: Row, kind: int) -> int:
    return kind >> (species.sexes - 1)


@inline
def add_kind(world: World, species: Row, kind: int, count: int, genotypes: Array, copies: Array) -> None:
    archetype = world.archetypes[species.first_kind + kind]
    genotypes[genotype_of(species, kind)] += count
    copies[gene_of(archetype, 0)] += count
    copies[gene_of(archetype, 1)] += count


@inline
def note_spells(world: World, species: Row) -> None:
    """Keep the time since which the species has been extinct, or has had one allele."""
    sole = NONE
    for allele in range(species.alleles):
        sole = allele if world.memory[species.p_at + allele] == 1 else sole
    if sole != species.sole_allele:
        species.sole_allele, species.fixed_at = sole, math.nan if sole == NONE else world.state.time
    if species.size > 0:
        species.extinct_at = math.nan
    elif math.isnan(species.extinct_at):
        species.extinct_at = world.state.time


@kernel
def write_kinds(counts: Array, species: Row, cells: Array) -> None:
    for kind in range(species.kinds):
        cells[kind] = counts[species.first_kind + kind]


@kernel
def record_census(world: World) -> None:
    state, plan = world.state, world.plan
    row = world.census[state.census_rows]
    state.open_row, state.census_rows = state.census_rows, state.census_rows + 1
    for i in range(len(row)):
        row[i] = math.nan
    row[0], row[1] = state.replicate, state.time
    for i in range(world.environments.shape[2]):
        row[2 + i] = world.memory[plan.environment_at + i]
    for s in range(len(world.species)):
        species = world.species[s]
        write_kinds(world.counts, species, row[species.census_at :])
        for i in range(species.observed if species.size else 0):
            at = species.observed_at + 2 * i
            row[at], row[at + 1] = _mean_and_sd(world, species, species.first_observed + i)


@inline
def _mean_and_sd(world: World, species: Row, formula: int) -> tuple[float, float]:
    evaluate(world, formula, 0, EVERY_KIND)
    values, counts = table_of(world, formula), of_species(world.counts, species)
    mean, squares, seen = 0.0, 0.0, 0
    for kind in range(species.kinds):
        if counts[kind]:
            seen += counts[kind]
            gap = values[kind] - mean
            mean += gap * (counts[kind] / seen)
            squares += counts[kind] * gap * (values[kind] - mean)
    return (mean, math.sqrt(max(0.0, squares) / seen)) if math.isfinite(mean) else (math.nan, math.nan)


@inline
def record_outcome(world: World) -> None:
    state = world.state
    row = world.outcomes[state.outcome_rows]
    state.outcome_rows += 1
    row[0], row[1], row[2] = state.replicate, state.time, state.ending
    for s in range(len(world.species)):
        species = world.species[s]
        write_kinds(world.counts, species, row[species.outcome_at :])
        spells = species.outcome_at + species.kinds
        row[spells], row[spells + 1] = species.extinct_at, species.fixed_at
