"""Traits stay with their individuals, and nothing that only looks or makes room changes a replicate."""

import numpy as np
import pytest

from abm.compiled import room
from tests.compiled.pedigrees import pedigree_of, trait
from tests.engines.ensembles import Ensemble

TRAITS = {"z": trait(mutation=0.01, loci=70), "y": trait(mean=2, sd=0.3, loci=5), "shift": 0}
EVENTS = [
    {"at": 1, "keep": "0.8 + 0.2*(z > mean_z)", "set": {"shift": 0.5}, "species": "x"},
    {"at": 2, "cap": 900, "add": {"aa": 700}, "species": "x"},
]
SHARED = {"alleles": ["A", "a"], "sexes": "separate", "start": {"N": 1500, "p_A": 0.9}, "traits": TRAITS}
SHARED |= {"siring": "exp(z + shift)", "immigration": {"Aa": 20}, "observe": {"gap": "(z - mean_z)*y + copies_a"}}
LIVES = {
    "generations": (
        {"fecundity": "1.5 + 0.1*x.mean_z"},
        {
            "survival": "0.9 - 0.05*z**2",
            "larvae": {"food": 2000, "ability": "y", "threshold": "0.3 + 0.1*z", "cv": "y/8", "size": "eaten*y"},
            "max_adults": {"female": 500, "male": 300},
            "select_by": "floor(size)",
            "fecundity": "2*size",
            "fecundity_cv": "y/4",
        },
    ),
    "continuous": (
        {"birth": "1 + 0.1*x.mean_z", "death": 0.2},
        {"birth": "y + where(z > mean_z, sqrt(z - mean_z), 0)", "death": "0.2*p_a + (z - shift)**2*N/9000"},
    ),
}


@pytest.fixture(params=LIVES)
def document(request):
    plain, cycle = LIVES[request.param]
    return {"duration": 4, "events": EVENTS, "species": {"plain": {"start": {"N": 50}, **plain}, "x": SHARED | cycle}}


def test_each_census_is_that_of_the_pedigree(document):
    ensemble = Ensemble(document, record="individuals")
    everyone = pedigree_of(ensemble, species=1)
    assert ensemble.failure is None
    for row in ensemble.trajectories.query("species == 'x'").itertuples():
        alive = everyone[(everyone.born <= row.time) & ~(everyone.died <= row.time)]
        gap = (alive.z - alive.z.mean()) * alive.y + alive.genotype
        recorded = row.mean_z, row.sd_z, row.genetic_mean_y, row.genetic_sd_y, row.mean_gap, row.sd_gap
        expected = [moment(each) for each in (alive.z, alive.genetic_y, gap) for moment in (np.mean, np.std)]
        assert recorded == pytest.approx(expected, abs=1e-12)
    assert np.isnan(ensemble.raw("individuals")[ensemble.raw("individuals")[:, 1] == 0, -4:]).all()


def test_recording_never_changes_a_replicate(document):
    bare = Ensemble(document, replicates=3, record="outcomes").raw("outcomes")
    every = 2 if "fecundity" in document["species"]["x"] else 0.013
    for options in {"record": "individuals"}, {"close_up": True}, {"overrides": {"record_every": every}}:
        np.testing.assert_array_equal(Ensemble(document, replicates=3, **options).raw("outcomes"), bare)


def test_neither_room_nor_earlier_replicates_change_a_replicate(document, monkeypatch):
    together = Ensemble(document, replicates=3).raw("census")
    monkeypatch.setattr(room, "_generous", lambda wanted: wanted + 64)
    np.testing.assert_array_equal(Ensemble(document, replicates=range(2, 3)).raw("census"), together[-5:])


def test_genomes_that_would_not_fit_are_refused_before_they_are_made():
    species = {"start": {"N": 1e9}, "fecundity": 1, "traits": {f"z{i}": trait(loci=10_000) for i in range(10)}}
    assert "Use fewer `loci`" in Ensemble({"duration": 1, "species": {"x": species}}).failure
