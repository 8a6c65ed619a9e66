"""Equilibria of numbers and of traits' means, under `lande`."""

import numpy as np
import pytest

import abm

Z = {"mean": 0, "sd": 1, "heritability": 0.5}
OPTIMUM = {"fecundity": "2*exp(-(z - best)**2/18)/(1 + N/100)", "traits": {"z": Z, "best": 5}}


def analyse(species, **options):
    species = {"start": {"N": 100}, "traits": {"z": Z}} | species
    return abm.analyse({"duration": 30, "seed": 1, "species": {"x": species}}, **options)


def test_the_mean_rests_at_the_optimum_and_a_rare_population_adapts():
    found = analyse(OPTIMUM)
    (stable, extinct), growth = found.to_dict()["equilibria"], 2 * np.sqrt(0.9)
    assert stable["state"]["x"] == pytest.approx({"N": 100 * (growth - 1), "p_A": 1, "mean_z": 5})
    np.testing.assert_allclose(stable["eigenvalues"], [[1 - 0.5 / 10, 0], [1 / growth, 0]], atol=1e-6)
    assert stable["stable"] and found.to_dict()["ending"]["equilibrium"] == 0
    assert extinct["invasions"][0]["growth"] == pytest.approx(growth)  # though the founders can't replace themselves
    assert found.theory == "lande" and "an approximation" in str(found)


def test_correlated_traits_rest_at_their_joint_optimum():
    found = analyse({"traits": {"y": Z, "z": Z}, "fecundity": "2*exp(-(y + z - 1)**2/8 - (y - z/2)**2/8)/(1 + N/100)"})
    np.testing.assert_allclose(found.equilibria.query("stable")[["mean_y", "mean_z"]], [[1 / 3, 2 / 3]], atol=1e-6)


@pytest.mark.parametrize("side", [1, -1])
def test_under_disruptive_selection_the_start_decides(side):
    peaks = {"fecundity": "exp(-(z - 3)**2/4) + exp(-(z + 3)**2/4)", "newborns": 100}
    found = analyse(peaks | {"traits": {"z": Z | {"mean": 0.3 * side}}})
    rows = found.equilibria.round({"mean_z": 1}).set_index("mean_z")
    assert rows["stable"].to_dict() == {3: True, -3: True, 0: False}
    assert found.to_dict()["ending"]["equilibrium"] == rows.loc[3 * side, "equilibrium"]


def test_in_continuous_time_the_environmental_mean_is_a_part_of_the_state():
    stable = analyse({"birth": 1, "death": "N/200 + 0.1*(z - 1)**2"}).to_dict()["equilibria"][0]
    assert stable["state"]["x"] == pytest.approx({"N": 180, "p_A": 1, "mean_z": 1})
    expected = [*np.linalg.eigvals([[-0.1, -0.1], [-0.1, -1.1]]), -0.9]
    np.testing.assert_allclose(sorted(re for re, _ in stable["eigenvalues"]), sorted(expected), atol=1e-6)


def test_a_rare_clone_invades_by_what_it_evolves_into():
    clones = {"ploidy": 1, "alleles": ["A", "a"], "start": {"a": 100}}
    found = analyse(clones | {"fecundity": "(2 + 0.1*copies_A)*exp(-(z - 3*copies_A)**2/8)/(1 + N/100)"})
    (resident,) = found.equilibria.query("composition == 'a fixed'")["equilibrium"]
    assert found.invasions.set_index("equilibrium").loc[resident, "growth"] == pytest.approx(1.05, abs=1e-5)


@pytest.mark.parametrize(
    ("cycle", "heritability", "growth"),
    [
        ({"survival": "where(copies_A, exp(-(z - 6)**2/200), 0.98*exp(-z**2/200))"}, 0.05, 1 / 0.98),
        ({"birth": 1, "death": "N/100 + where(copies_A, (z - 6)**2/200, 0.02 + z**2/200)"}, 0.05, 0.02),
    ],
)
def test_however_far_or_slowly_it_has_to_evolve(cycle, heritability, growth):
    clones = {"ploidy": 1, "alleles": ["A", "a"], "start": {"a": 100}}
    breeding = {} if "birth" in cycle else {"fecundity": "3/(1 + N/100)"}
    found = analyse(clones | breeding | cycle | {"traits": {"z": Z | {"heritability": heritability}}})
    ((resident, stable),) = found.equilibria.query("composition == 'a fixed'")[["equilibrium", "stable"]].to_numpy()
    assert found.invasions.set_index("equilibrium").loc[resident, "growth"] == pytest.approx(growth, abs=1e-4)
    assert not stable


@pytest.mark.parametrize(
    ("founders", "fitness", "growth"),
    [
        (-3, {"A": "0.6*exp(-(z - 6)**2/8)", "a": "0.4*exp(-(z + 6)**2/8) + exp(-(z - 6)**2/8)"}, 1 / 0.6),
        (0, {"A": "0.9*exp(-z**2/8)", "a": "exp(-(z - 6)**2/8) + exp(-(z + 6)**2/8)"}, 1 / 0.9),
    ],
    ids=["on a peak that founders can't reach", "in a trough"],
)
def test_a_mutant_clone_starts_with_the_residents_mean(founders, fitness, growth):
    clones = {"ploidy": 1, "alleles": ["A", "a"], "start": {"A": 100}, "fecundity": "4*w/(1 + N/100)"}
    found = analyse(clones | {"traits": {"z": Z | {"mean": founders}, "w": fitness}})
    (resident,) = found.equilibria.query("composition == 'A fixed'")["equilibrium"]
    assert found.invasions.set_index("equilibrium").loc[resident, "growth"] == pytest.approx(growth, rel=1e-4)


def test_founders_on_too_low_a_peak_die_out_though_others_could_invade():
    peaks = {"fecundity": "(1.2*exp(-(z + 3)**2/2) + 2*exp(-(z - 3)**2/2))/(1 + N/100)"}
    result = analyse(peaks | {"traits": {"z": Z | {"mean": -2}}})
    assert "given the alleles, species and trait means" in " ".join(str(result).split())
    found = result.to_dict()
    ending = found["equilibria"][found["ending"]["equilibrium"]]
    assert ending["composition"] == "extinct" and ending["invasions"][0]["growth"] == pytest.approx(np.sqrt(2), 1e-3)


def test_an_absent_species_with_alleles_is_judged_at_its_higher_peak():
    peaks = "(1 + 0.1*copies_A)*(exp(-z**2/2) + 6*exp(-(z - 8)**2/2))/(1 + N/100)"
    found = analyse({"ploidy": 1, "alleles": ["A", "a"], "start": {"N": 100, "p_A": 0.5}, "fecundity": peaks})
    (extinct,) = (each for each in found.to_dict()["equilibria"] if each["composition"] == "extinct")
    assert extinct["invasions"][0]["growth"] == pytest.approx(1.1 * 6 / np.sqrt(2), 1e-3)


@pytest.mark.parametrize(
    ("cycle", "growth"),
    [
        ({"fecundity": "1.9/(1 + exp(-0.02*z))/(1 + N/100)"}, 1.9 / (1 + np.exp(-0.02 * 200))),
        ({"fecundity": "1.5/(1 + N/100)", "survival": "1/(1 + exp(-0.2*(z + 1)))"}, 1.5),
    ],
)
def test_a_mean_that_never_settles_is_followed_far_and_is_no_equilibrium(cycle, growth):
    (extinct,) = analyse(cycle).to_dict()["equilibria"]
    assert not extinct["stable"] and extinct["invasions"][0]["growth"] == pytest.approx(growth, rel=0.01)


def test_endless_selection_has_no_ending_and_a_neutral_trait_no_column():
    endless = analyse({"fecundity": "exp(z)", "newborns": 100})
    assert endless.to_dict()["ending"]["kind"] == "runaway" and "200 standard deviations" in str(endless)
    assert "mean_z" not in analyse({"fecundity": "2/(1 + N/100)"}).equilibria


def test_the_mean_follows_a_varied_key_and_is_drawn(tmp_path):
    found = analyse(OPTIMUM, vary={"species.x.traits.best": [-2, 1]}, out=tmp_path / "a")
    np.testing.assert_allclose(found.branches.query("stable")["mean_z"], [-2, 1])
    page = (tmp_path / "a" / "report.html").read_text("utf-8")
    assert "Bifurcation diagram of x mean_z" in page and "against Mean z" in page and "an approximation" in page


def test_the_exact_limit_is_refused_by_name():
    with pytest.raises(abm.InputError, match="Use the theory `lande`"):
        analyse(OPTIMUM, theory="limit")
