"""The one wording of heritable traits: their law, and each one's numbers."""

from abm.model.heritable import HeritableTrait
from abm.model.species import Species, TraitNote
from abm.studies.describe.interventions import trait_name, with_unit
from abm.studies.describe.markdown import exact

NOTATION = (
    "A heritable trait's name stands for the individual's own value, and `mean_X` for the mean of the trait X in the "
    "census, or 0 if there is nobody."
)
FOUNDERS = (
    "Each founder draws every copy at the loci of its heritable traits independently, and then its environmental "
    "deviations."
)


def law(species: Species) -> str:
    diploid = species.genetics.ploidy == 2
    passing_on = "each parent passes on one of its two copies, by a fair coin"
    mutates = any(trait.mutation for trait in species.heritable)
    return (
        "Each heritable trait has its own unlinked autosomal loci of equal, additive effect, at which a copy is a plus "
        "or a minus. In a founder or a newcomer each copy is a plus with the trait's frequency, f. At each locus, "
        f"{passing_on if diploid else 'a mother passes on her only copy'}"
        f"{', and that copy then flips with the probability of mutation' if mutates else ''}. "
        f"With k plus copies among C ({'twice ' if diploid else ''}the number of loci), the genetic value is "
        "mean + (k − C f) × sd × √(heritability / (C f (1 − f))). The individual's value is that plus an environmental "
        "deviation, which is drawn once, at birth, from a normal distribution with mean 0 and variance "
        "(1 − heritability) × sd². The mean, sd and heritability are thus those expected of the founders."
    )


def parameters(trait: HeritableTrait, note: TraitNote) -> dict[str, str]:
    return {
        "founders' mean": with_unit(trait.mean, note),
        "founders' standard deviation": with_unit(trait.sd, note),
        "founders' heritability": exact(trait.heritability),
        "number of loci": f"{trait.loci:,}",
        "founders' frequency of plus copies": exact(trait.frequency),
        "probability of mutation per copy": exact(trait.mutation),
    }


def in_brief(trait: HeritableTrait, note: TraitNote) -> str:
    """To follow "is" or "was"."""
    loci = f"{trait.loci:,} unlinked additive loci" if trait.loci > 1 else "one additive locus"
    mutation = f"a probability of mutation of {exact(trait.mutation)} per copy" if trait.mutation else "no mutation"
    return (
        f"heritable, with mean {with_unit(trait.mean, note)}, standard deviation {with_unit(trait.sd, note)} and "
        f"heritability {exact(trait.heritability)} among the founders, {loci} with plus copies at an initial frequency "
        f"of {exact(trait.frequency)}, and {mutation}"
    )


def as_a_clause(species: Species, trait: HeritableTrait) -> str:
    note = species.about.get(trait.name, TraitNote())
    return f"{trait_name(trait.name, note)} was {in_brief(trait, note)}"
