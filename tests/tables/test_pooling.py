"""Outcomes and measures of the whole, against the pedigree and the demes' own rows."""

import numpy as np
import pytest

import abm
from abm.tables.pooling import fst
from tests.engines.ensembles import ENGINES, two_alleles

MEASURES = {
    "first_Fst": "first(Fst)",
    "sizes": "first(mean_size)",
    "warmth": "first(env_heat)",
    "spread": {"formula": "sd(p_A)", "from": 1, "within_demes": True},
}
VIALS = two_alleles(
    3,
    {"demes": {"count": 4, "layout": "line"}, "environment": {"heat": "deme**2"}, "measures": MEASURES, "seed": 1},
    start={"N": "where(deme < 2, 20 + 40*deme, 0)", "p_A": "0.5*deme"},
    traits={"z": {"mean": 5, "sd": 1, "heritability": 0.5}},
    larvae={"food": 30, "cv": 0.2},
    migration="0.2*(deme < 2)",
    fecundity="1.2*(deme < 3)",
)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_whole_is_of_the_pooled_individuals(engine):
    run = abm.run(VIALS, engine=engine, replicates=3, record="individuals", workers=1)
    for replicate, outcome in run.outcomes.set_index("replicate").iterrows():
        everybody, rows = (each[each.replicate == replicate] for each in (run.individuals, run.trajectories))
        alive = everybody[everybody.died.isna()]
        p = alive.genotype.map({"AA": 1, "Aa": 0.5, "aa": 0}).astype(float)
        local = p.groupby(alive.last_deme).transform("mean")
        expected = {
            "N": len(alive),
            "mean_z": alive.z.mean(),
            "sd_z": alive.z.std(ddof=0),
            "occupied": alive.last_deme.nunique(),
            "Fst": local.var(ddof=0) / (p.mean() * (1 - p.mean())),
            "first_Fst": 1 - 0.75 * 0.5 / (2 * 0.375 * 0.625),
            "sizes": everybody[everybody.born == 0]["size"].mean(),
            "warmth": 3.5,
            "spread": rows[rows.time >= 1].groupby("deme").p_A.std().mean(),
        }
        assert outcome[list(expected)].to_dict() == pytest.approx(expected)
    alone = abm.run(VIALS, engine=engine, replicates=3, record="outcomes", workers=1)
    assert alone.outcomes.equals(run.outcomes)
    assert {"occupied", "Fst"} <= set(run.summary.quantity)


def test_fst_is_empty_without_variation_and_keeps_its_digits_near_fixation():
    copies = np.array([[[4, 0], [9, 0]], [[0, 0], [0, 0]], [[4, 0], [0, 9]], [[1, 1e-30], [1, 3e-30]]])
    assert fst(copies) == pytest.approx([np.nan, np.nan, 1, 0], nan_ok=True)
