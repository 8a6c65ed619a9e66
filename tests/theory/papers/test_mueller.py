"""Mueller's equilibrium of one genotype, its stability, and what can invade it."""

import numpy as np
import pytest
from pytest import approx

from abm.theory.papers.mueller import TRAITS, eigenvalue, equilibrium_eggs, invasion, stable_ranges
from tests.theory.cases import MUELLER

DEFAULTS = dict(zip(TRAITS, (1, 3e-4, 0.3, 0.06, 0.75, 0.35, 1, 3e-4, 1), strict=True))


def traits(**changes):
    return {name: np.full(2, float(value)) for name, value in (DEFAULTS | changes).items()}


@pytest.mark.parametrize("model", [1, 2])
def test_invasion_begins_between_the_abilities_printed_in_table_2(model):
    expected = MUELLER["table2_alpha_Aa_needed_to_invade"][f"model{model}"]
    resident = traits(alpha=1.1, size_model=model)
    loses, wins = (
        invasion(resident, traits(alpha=alpha, m=2e-4, size_model=model), equilibrium_eggs(resident), 2)
        for alpha in expected["printed_between"]
    )
    assert loses < 1 < wins


@pytest.mark.parametrize("case", MUELLER["one_genotype"], ids=lambda case: f"{case['eggs']:.0f}")
def test_one_genotypes_equilibrium_and_eigenvalue_match_the_reference(case):
    given = traits(size_model=case["size_model"], m=case["m"], a=case["a"])
    eggs = equilibrium_eggs(given)
    assert (eggs, eigenvalue(given, eggs)) == approx((case["eggs"], case["eigenvalue"]), rel=2e-6)


def test_size_model_1_loses_stability_at_small_m_only_with_weak_crowding():
    assert stable_ranges(traits(a=0.2), 1e-3)[0][0] > 1e-4
    assert stable_ranges(traits(a=0.3), 1e-3)[0][0] == 0


@pytest.mark.parametrize("changes", [{"fertility": 0}, {"B": 0}, {"V": 0}, {"a": 0, "sigma": 0, "m": 5e-3}])
def test_no_equilibrium_is_invented(changes):
    assert np.isnan(equilibrium_eggs(traits(**changes)))
