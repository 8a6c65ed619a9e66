"""Tables for the chains' tests, made by hand or by the fast engine."""

import numpy as np

import abm
from abm.studies.fit.likelihood.chain import chain_for
from abm.studies.fit.likelihood.measurement import gauges_for
from abm.studies.fit.likelihood.method import Candidate, Sampling, scored
from abm.studies.fit.likelihood.origins import as_cultured
from abm.tables.observations import Cultures, Observable, Observations
from abm.tables.quantities import census_quantities


class Table:
    """`columns` maps a name, such as `N` or `fly.N`, to its values by culture and census."""

    def __init__(self, document, times, columns, origin="scenario", sampled=np.nan, before=None):
        self.document, self.origin = {"duration": 1, **document}, origin
        scenario = abm.load(self.document)
        named = {
            name: quantity
            for species in scenario.species
            for quantity in census_quantities(scenario, species, ())
            for name in (quantity.name, f"{species.name}.{quantity.name}")
        }
        observables = tuple(Observable(named[name]) for name in columns)
        values = np.stack([np.atleast_2d(np.array(each, float)) for each in columns.values()], axis=-1)
        first = values[:, 0] if origin == "data" else np.full(values[:, 0].shape, np.nan)
        self.cultures = Cultures(
            None,
            tuple(map(str, range(len(values)))),
            np.ones(len(values)),
            np.broadcast_to(np.array(times, float), values.shape[:2]),
            values,
            np.full(values.shape, sampled, float),
            np.zeros(values.shape, np.int64),
            first if before is None else np.array(before, float),
        )
        gauges = gauges_for(Observations("table", origin, observables, (self.cultures,)))
        self.sampling = Sampling(observables, gauges, origin)

    def candidate(self, error=0.0, changes=None):
        scenario = as_cultured(abm.load(self.document, changes), self.origin, np.nanmax(self.cultures.times) + 1)
        return Candidate(scenario, np.full(len(self.sampling.gauges), error))

    def method(self, error=0.0, changes=None, effort=1):
        return chain_for(self.candidate(error, changes), self.sampling, self.cultures, effort)

    def forecasts(self, error=0.0, changes=None):
        return self.method(error).forecasts([self.candidate(error, changes)], self.cultures)[0]

    def log_likelihood(self, error=0.0, changes=None):
        return self.forecasts(error, changes).log_chance[scored(self.cultures, self.origin)].sum()


def fly(**species):
    return {"species": {"fly": species}}


def clones(founders, **species):
    return fly(ploidy=1, start={"N": founders}, **species)


def drifting(size, p=0.5, **species):
    return fly(model="wright_fisher", alleles=["A", "a"], start={"N": size, "p_A": p}, **species)


def simulated(document, times, names, replicates, seed=1):
    """Those columns, by replicate and census."""
    step = {"record_every": 0.25} if any(time % 1 for time in times) else {}
    scenario = {**document, **step, "duration": int(max(times)) + 1}
    rows = abm.run(scenario, replicates=replicates, seed=seed, workers=1).trajectories
    rows, columns = rows[rows.time.isin(times)], {}
    for name in names:
        species, _, column = name.rpartition(".")
        own = rows[rows.species == species] if species else rows
        columns[name] = own.pivot(index="replicate", columns="time", values=column).to_numpy(float)
    return columns
