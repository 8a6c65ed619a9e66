"""All that is kept of one species as batches of replicates go by, and the tables that follow from it."""

from typing import Any

import numpy as np
import pandas as pd

from abm.model.species import Species
from abm.studies.drift.batch import Batch
from abm.studies.drift.residuals import Steps
from abm.studies.drift.tallies import Moments, Ratios
from abm.tables.intervals import frequency_interval
from abm.tables.records import Floats
from abm.theory.genes import allele_frequencies
from abm.theory.noise.expected_drift import heterozygosity
from abm.theory.noise.prospect import Prospect

BINS = 20  # of frequency, besides one for 0 and one for 1


class Sizes:
    """The effective size in each period and over all of them, and the decay of heterozygosity."""

    def __init__(self, species: Species, edges: Floats) -> None:
        self.ploidy, self.edges = species.genetics.ploidy, edges
        self._sizes, self._decay, self._doubt = Ratios(len(edges)), Ratios(1), Ratios(1)

    def add(self, batch: Batch, steps: Steps) -> None:
        periods = np.clip(np.searchsorted(self.edges, batch.census[:, 1], "right"), 1, len(self.edges) - 1)
        cells, shape = batch.owner * len(self.edges) + periods, (len(batch.replicates), len(self.edges))

        def summed(values: Floats) -> Floats:
            sums = np.bincount(cells, values, minlength=shape[0] * shape[1]).reshape(shape).astype(float)
            sums[:, 0] = sums.sum(axis=1)
            return sums

        squares = summed((steps.residuals**2).sum(axis=1))
        self._sizes.add(squares, summed(steps.exposure))
        self._doubt.add(summed(steps.doubt)[:, :1], squares[:, :1])
        self._decay.add(summed(steps.lost)[:, :1], summed(steps.held)[:, :1])

    def table(self) -> pd.DataFrame:
        """A row for all periods together, and then one for each."""
        drift, least, most = self._sizes.estimate(positive=True)
        with np.errstate(all="ignore"):
            # Less than this is rounding error, as when every change is forced.
            size, low, high = (
                np.where(drift > 1e-20, 1 / (self.ploidy * each), np.nan) for each in (drift, most, least)
            )
        starts, ends = np.append(0, self.edges[:-1]), np.append(self.edges[-1], self.edges[1:])
        return pd.DataFrame({"start": starts, "end": ends, "Ne": size, "low": low, "high": high})

    def doubt(self) -> float:
        """The share of the squared residuals that jumps in the rates between censuses could explain."""
        return float(self._doubt.estimate()[0][0])

    def decay(self) -> list[float]:
        return [float(each[0]) for each in self._decay.estimate()]


class Courses:
    """Numbers, frequencies and heterozygosity among replicates, at each of the tables' times."""

    def __init__(self, species: Species, times: Floats) -> None:
        self.species, self.times, alleles = species, times, len(species.genetics.alleles)
        self._moments = Moments((len(times), 2 + alleles))  # H, N and each frequency
        self._histograms = np.zeros((len(times), alleles, BINS + 2), int)

    def add(self, counts: Floats) -> None:
        """By replicate, time and genotype. An extinct population has a number, but no frequencies."""
        numbers = counts.sum(axis=-1, keepdims=True)
        frequencies = np.where(numbers > 0, allele_frequencies(counts, self.species.genetics), np.nan)
        self._moments.add(np.concatenate([heterozygosity(frequencies), numbers, frequencies], axis=-1))
        bins = np.where(frequencies > 0, 1 + np.floor(frequencies * BINS + 1e-12), frequencies)
        cells = (bins + (BINS + 2) * np.arange(bins[0].size).reshape(bins.shape[1:]))[~np.isnan(bins)]
        self._histograms += np.bincount(cells.astype(int), minlength=self._histograms.size).reshape(
            self._histograms.shape
        )

    @property
    def last_inhabited(self) -> float:
        """The last of the times at which any replicate has an individual."""
        return float(self.times[self._moments.count[:, 0] > 0].max(initial=0))

    def variances(self, prospects: list[Prospect | None]) -> pd.DataFrame:
        alleles = self.species.genetics.alleles
        names = ["N", *(f"p_{allele}" for allele in alleles if len(alleles) > 1)]
        unknown = np.full(1 + len(alleles), np.nan)
        theory = np.array([unknown if each is None or each.variances is None else each.variances for each in prospects])
        variance, low, high = self._moments.variance()
        # No frequencies vary more than those that are half 0 and half 1.
        high[:, 2:] = np.minimum(high, self._moments.count / np.maximum(self._moments.count - 1, 1) / 4)[:, 2:]
        measured = {"replicates": self._moments.count.astype(int), "mean": self._moments.mean}
        measured |= {"variance": variance, "low": low, "high": high}
        columns: dict[str, Any] = {name: values[:, 1 : 1 + len(names)].ravel() for name, values in measured.items()}
        labels = {"time": np.repeat(self.times, len(names)), "quantity": np.tile(names, len(self.times))}
        return pd.DataFrame(labels | columns | {"linear_noise": theory[:, : len(names)].ravel()})

    def heterozygosity(self, prospects: list[Prospect | None]) -> pd.DataFrame:
        count, mean = self._moments.count[:, 0], np.clip(self._moments.mean[:, 0], 0, 1)
        low, high = frequency_interval(mean, np.sqrt(self._moments.variance()[0][:, 0]), count)
        high = np.minimum(high, np.fmax(mean, 1 - 1 / len(self.species.genetics.alleles)))
        theory = [(np.nan, np.nan) if each is None else (each.heterozygosity, each.undrifted) for each in prospects]
        expected, undrifted = np.transpose(theory)
        columns = {"time": self.times, "replicates": count.astype(int), "estimate": mean, "low": low, "high": high}
        return pd.DataFrame(columns | {"expected": expected, "without_drift": undrifted})

    def spread(self) -> pd.DataFrame:
        """How many replicates have each allele lost, in each range of frequency, and fixed."""
        alleles = self.species.genetics.alleles
        names = ["lost", *(f"below_{(k + 1) / BINS:.2f}" for k in range(BINS)), "fixed"]
        labels = pd.DataFrame(
            {"time": np.repeat(self.times, len(alleles)), "allele": np.tile(alleles, len(self.times))}
        )
        return labels.join(pd.DataFrame(self._histograms.reshape(-1, BINS + 2), columns=names))

    def timeline(self, ended_at: Floats) -> pd.DataFrame:
        """How many replicates are still running, fixed and extinct."""
        running = len(ended_at) - np.searchsorted(np.sort(ended_at), self.times)
        extinct = len(ended_at) - self._moments.count[:, 0].astype(int)
        fixed = self._histograms[:, :, -1].sum(axis=1)
        return pd.DataFrame({"time": self.times, "running": running, "fixed": fixed, "extinct": extinct})
