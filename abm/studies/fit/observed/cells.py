"""The cells of a table that say something of their own. A total beside its parts would count their luck twice."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress

import numpy as np

from abm.errors import InputError
from abm.model.expression import uses
from abm.model.scenario import Scenario
from abm.model.species import Species
from abm.studies.fit.likelihood.measurement import sort_of
from abm.studies.fit.likelihood.method import scored
from abm.studies.fit.likelihood.origins import founders_of
from abm.tables.observations import Cultures, Observable, Observations
from abm.tables.quantities import Meaning, Quantity
from abm.tables.records import Floats
from abm.text import listed, quoted


def independent_cells(observations: Observations, scenarios: list[Scenario], start_is_known: bool) -> Observations:
    """Without those that follow from others in their census, or from the scenario under each of its treatments."""
    observables, groups = observations.observables, observations.groups
    values, sampled = (
        np.concatenate([getattr(each, name).reshape(-1, len(observables)) for each in groups])
        for name in ("values", "sampled")
    )
    parts = np.split(values, np.cumsum([each.times.size for each in groups])[:-1])
    parts = [own.reshape(each.values.shape) for each, own in zip(groups, parts, strict=True)]  # views of `values`
    notes = list(observations.notes)

    @contextmanager
    def noting(reason: str) -> Iterator[None]:
        seen = ~np.isnan(values)
        yield
        if names := [
            quoted(observables[k].quantity.name) for k in np.flatnonzero((seen & np.isnan(values)).any(axis=0))
        ]:
            notes.append(f"Left out {listed(dict.fromkeys(names))} {reason}.")

    places = defaultdict[tuple[str, int | None], dict[Quantity, int]](dict)
    for column, (quantity, deme) in enumerate(observables):
        places[quantity.species, deme][quantity] = column
    species = {each.name: each for each in scenarios[0].species}
    with noting("where other columns say the same"):
        for (name, _), columns in places.items():
            _Place(species[name], columns, values, sampled).drop_what_follows()
        _drop_repeated_environment(observables, values)
    with noting("since the scenario does not leave that to chance. To use your own values, give them there as a list"):
        for column, (quantity, _) in enumerate(observables):
            if quantity.meaning is Meaning.ENVIRONMENT and not any(_is_random(each, quantity) for each in scenarios):
                values[:, column] = np.nan
    if start_is_known and observations.origin == "scenario":
        with noting("at time 0, where it restates the scenario's `start`"):
            for cultures, scenario, own in zip(groups, scenarios, parts, strict=True):
                _drop_known_frequencies(observations, cultures, scenario, own)
    groups = tuple(replace(each, values=own) for each, own in zip(groups, parts, strict=True))
    if not any(scored(each, observations.origin).any() for each in groups):
        raise InputError(f"{observations.source}: nothing in this table is left to chance in {scenarios[0].source}.")
    return _without_empty_columns(replace(observations, groups=groups, notes=tuple(notes)))


def _without_empty_columns(observations: Observations) -> Observations:
    used = np.any([each.seen.any(axis=(0, 1)) | ~np.isnan(each.before).all(axis=0) for each in observations.groups], 0)
    groups = tuple(
        replace(each, **{name: getattr(each, name)[..., used] for name in ("values", "sampled", "rows", "before")})
        for each in observations.groups
    )
    return replace(observations, observables=tuple(compress(observations.observables, used)), groups=groups)


def _is_random(scenario: Scenario, quantity: Quantity) -> bool:
    return quantity.subject in scenario.environment and uses(scenario.environment[quantity.subject], "noise")


def _drop_repeated_environment(observables: Sequence[Observable], values: Floats) -> None:
    """Each species' row has it."""
    first: dict[tuple[str, int | None], int] = {}
    for column, (quantity, deme) in enumerate(observables):
        if quantity.meaning is Meaning.ENVIRONMENT and first.setdefault((quantity.subject, deme), column) != column:
            values[~np.isnan(values[:, first[quantity.subject, deme]]), column] = np.nan


def _drop_known_frequencies(observations: Observations, cultures: Cultures, scenario: Scenario, values: Floats) -> None:
    """Those that only restate `start`, whose chance would depend on how finely the founders can be divided."""
    founded, batches = cultures.times[:, 0] == 0, founders_of(scenario, (), np.zeros(0))
    for column, (quantity, deme) in enumerate(observations.observables):
        i = [each.name for each in scenario.species].index(quantity.species)
        genetics, first = scenario.species[i].genetics, values[founded, 0, column]
        if any(each.rule.sample for each in batches[i]):
            continue
        if quantity.meaning is Meaning.FST and len(np.unique(first[~np.isnan(first)])) == 1:
            values[founded, 0, column] = np.nan
        if sort_of(quantity) != "frequency":
            continue
        if quantity.meaning is Meaning.FREQUENCY:
            copies = genetics.allele_copies[:, genetics.alleles.index(quantity.subject)]
        else:
            copies = genetics.copies[:, genetics.haplotypes.index(quantity.subject)]
        # As it was asked for, and as whole founders have it.
        founders = sum(np.array([each.density, each.numbers]) for each in batches[i]) + np.zeros((2, 1, len(copies)))
        founders = founders.sum(axis=1) if deme is None else founders[:, deme]
        starts = founders @ copies / np.maximum(founders @ genetics.copies.sum(axis=1), 1e-300)
        restated = (np.abs(first[:, None] - starts) < 1e-3).any(axis=1) & np.isnan(cultures.sampled[founded, 0, column])
        if (restated | np.isnan(first)).all():
            values[founded, 0, column] = np.nan


class _Place:
    """One species in one deme. `values` has a row for each census, and is changed in place."""

    def __init__(self, species: Species, columns: dict[Quantity, int], values: Floats, sampled: Floats) -> None:
        self.species, self.columns, self.values, self.sampled = species, columns, values, sampled
        self.given = values.copy()

    def drop_what_follows(self) -> None:
        genetics, stages = self.species.genetics, self.species.structure.stage_names
        loci = [[genetics.locus_genotypes[k] for k in own] for own in genetics.locus_genotypes_of]
        genotypes = [self._of(Meaning.GENOTYPE, each) for each in loci]
        self._drop_totals([self._of(Meaning.NUMBER, [""]), self._of(Meaning.STAGE, stages), *genotypes])
        self._drop_totals([self._of(Meaning.ADULTS, [""]), *(self._of(Meaning.ADULT_GENOTYPE, each) for each in loci)])
        haplotypes = self._of(Meaning.HAPLOTYPE, genetics.haplotypes)
        for alleles, counts in zip(genetics.loci, genotypes, strict=True):
            for column in (own := self._of(Meaning.FREQUENCY, alleles)):
                if column is not None:
                    counted = self._all_seen(counts) & np.isnan(self.sampled[:, column])
                    self.values[counted | self._all_seen(haplotypes), column] = np.nan
            self._drop(own[-1], self._all_seen(own))
        self._drop(haplotypes[-1], self._all_seen(haplotypes))
        by_kind = (Meaning.GENOTYPE, Meaning.FREQUENCY, Meaning.HAPLOTYPE, Meaning.STAGE)
        kinds_seen = ~np.isnan(self.given[:, [k for each, k in self.columns.items() if each.meaning in by_kind]])
        for name, formula in self.species.observe.items():
            if not uses(formula, "heritable", "size", "eaten"):
                for meaning in Meaning.MEAN, Meaning.SD:
                    self._drop(self._of(meaning, [name])[0], kinds_seen.sum(axis=1) > 0)

    def _drop_totals(self, partitions: list[list[int | None]]) -> None:
        """Of two ways to part the same individuals, the second's last count follows, if the two always add up alike."""
        partitions = sorted(partitions, key=lambda parts: len(parts) == 1)  # a total gives way to its parts
        for later, parts in enumerate(partitions):
            for earlier in partitions[:later]:
                both = self._all_seen(parts) & self._all_seen(earlier)
                if both.any() and np.allclose(*(self.given[both][:, each].sum(axis=1) for each in (parts, earlier))):
                    self._drop(parts[-1], both)

    def _of(self, meaning: Meaning, subjects: Sequence[str]) -> list[int | None]:
        return [self.columns.get(Quantity(self.species.name, meaning, each)) for each in subjects]

    def _all_seen(self, columns: list[int | None]) -> np.ndarray:
        if not columns or None in columns:
            return np.zeros(len(self.given), bool)
        return np.asarray(~np.isnan(self.given[:, np.array(columns)]).any(axis=1))

    def _drop(self, column: int | None, where: np.ndarray) -> None:
        if column is not None:
            self.values[where, column] = np.nan
