"""Long tails, rivers and demes that lack a sex, against Jacobians that are written out here."""

import json

import numpy as np
import pytest

import abm
from abm.theory import integration
from abm.theory.equilibria import leading, roots, space
from abm.theory.equilibria.spectrum import spectrum
from tests.report.legibility import assert_legible
from tests.studies.analyse.test_deme_equilibria import analysed, by_deme, scenario


def line(count, **species):
    return scenario({"count": count, "layout": "line"}, **({"start": {"N": 50}} | species))


def moves_along_a_line(count):
    """Where a migrant goes, less where it was."""
    moves = (np.eye(count, k=1) + np.eye(count, k=-1)) / 2
    return moves - np.diag(moves.sum(axis=0))


def source_and_sink(count):
    return line(count, migration=0.1, birth="0.5 + 1.5*(deme < 5)", death="1 + N/100")


def eigenvalues(entry):
    return np.array([complex(*each) for each in entry["eigenvalues"]])


@pytest.mark.parametrize("count", [30, 250])
def test_a_source_with_a_long_sink_is_stable_in_continuous_time(count):
    growth, moves, N = np.where(np.arange(count) < 5, 1, -0.5), 0.1 * moves_along_a_line(count), np.full(count, 50.0)
    for _ in range(500):
        N += 0.4 * (N * (growth - N / 100) + moves @ N)
    expected = np.linalg.eigvalsh(np.diag(growth - N / 50) + moves)[::-1]
    found = analysed(source_and_sink(count))
    (rest,) = found["equilibria"]
    assert (found["outcome"], rest["state"]["vole"]["N"]) == ("persists", pytest.approx(N.sum()))
    assert eigenvalues(rest) == pytest.approx(expected if count == 30 else expected[:1], abs=1e-6)


def test_every_eigenvalue_of_a_cline_with_a_long_tail():
    count = 40
    selection, moves = np.where(np.arange(count) < 5, 0.3, -0.3), np.eye(count) + 0.1 * moves_along_a_line(count)

    def generation(clones):
        A, a = np.split(clones, 2)
        crowding = 2 / (1 + (A + a) / 100)
        return np.concatenate([moves @ A * (1 + selection) * crowding, moves @ a * crowding])

    clones = np.full(2 * count, 50.0)
    for _ in range(1000):
        clones = generation(clones)
    expected = np.linalg.eigvals([generation(clones + 1e-100j * each).imag / 1e-100 for each in np.eye(2 * count)])
    genes = {"ploidy": 1, "alleles": ["A", "a"], "start": {"N": 100, "p_A": 0.5}}
    fecundity = "2*(1 + copies_A*where(deme < 5, 0.3, -0.3))/(1 + N/100)"
    found = eigenvalues(analysed(line(count, migration=0.1, fecundity=fecundity, **genes))["equilibria"][0])
    assert np.sort_complex(found) == pytest.approx(np.sort_complex(expected), abs=1e-6)


def river(count, **species):
    """Nine in ten migrants go downstream, and the last deme kills them."""
    weights = 9 * np.eye(count, k=1) + np.eye(count, k=-1)
    weights[0, 0], weights[-1, -1] = 1, 9
    rates = {"migration": 1, "birth": 1.36, "death": f"1 + 5.36*(deme == {count - 1}) + N/100", "start": {"N": 0}}
    diagonal = np.r_[0.36 - 0.9, np.full(count - 2, 0.36 - 1), 0.36 - 5.36 - 0.1]
    growth = np.linalg.eigvalsh(np.diag(diagonal) + 0.3 * (np.eye(count, k=1) + np.eye(count, k=-1))).max()
    return scenario({"count": count, "weights": weights.tolist()}, **(rates | species)), growth


@pytest.mark.parametrize(
    ("count", "genes"),
    [(60, {}), (210, {}), (60, {"alleles": ["A", "a"], "start": {"N": 0, "p_A": 0.5}})],
    ids=["all eigenvalues", "followed alone", "diploid"],
)
def test_what_a_river_washes_out_does_not_invade(count, genes):
    source, growth = river(count, **genes)
    (nobody,) = analysed(source)["equilibria"]
    assert nobody["stable"]
    assert nobody["invasions"][0]["growth"] == pytest.approx(growth, abs=1e-6)
    assert not eigenvalues(nobody).imag.any()


def test_a_wave_on_its_way_down_a_river_is_no_evidence_of_invasion(monkeypatch):
    monkeypatch.setattr(space, "MOST_LINEARISED", 0)
    monkeypatch.setattr(leading, "MOST_IN_A_CURRENT", 0)
    weights = np.eye(200, k=1).tolist()  # a trace grows by 1.8 a step until it reaches the end, and by 0.9 after that
    source = scenario({"weights": weights}, start={"N": 0}, migration=0.5, fecundity="1.8*(deme < 199)")
    result = abm.analyse(source)
    assert not result.invasions["invades"].any()
    json.dumps(result.to_dict(), allow_nan=False)
    assert "too slow to tell" in str(result)


def test_eigenvalues_that_rounding_has_moved_have_large_errors():
    """Turning a Jordan block hides it from any rescaling."""
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((40, 40)))[0]
    values, errors, _ = spectrum(turn @ (np.eye(40, k=1) - np.eye(40) / 2) @ turn.T, np.full((40, 40), 1e-10))
    assert np.abs(values + 0.5).min() > 0.1
    assert errors.min() > 0.01


def test_eigenvalues_that_are_not_to_be_trusted_are_left_out(monkeypatch):
    within = roots.spectrum_within
    monkeypatch.setattr(roots, "spectrum_within", lambda *given: within(*given)._replace(errors=np.ones(12)))
    result = abm.analyse(source_and_sink(12))
    assert result.eigenvalues.empty
    assert not result.equilibria["stable"].any()
    assert "stability can't be told" in str(result)


def test_a_solver_that_fails_is_no_runaway(monkeypatch):
    monkeypatch.setattr(integration.Integrator, "_try_step", lambda *_: False)
    result = abm.analyse(source_and_sink(12))
    assert result.to_dict()["outcome"] == "unsettled"
    assert "The solver could go no further" in str(result)


def one_sex_roams(count, who):
    rates = {"birth": 4, "death": "1 + N/100", "migration": f"0.2*({who})"}
    return scenario({"count": count}, sexes="separate", start={"N": "50*(deme == 0)"}, **rates)


@pytest.mark.parametrize("count", [2, 11, 110])
def test_females_can_invade_the_demes_that_only_males_reach(count):
    result = abm.analyse(one_sex_roams(count, "1 - female"))
    found = result.to_dict()
    rest = found["equilibria"][found["ending"]["equilibrium"]]
    (invasion,) = rest["invasions"]
    assert (rest["stability"], invasion["sex"], invasion["absent_from"]) == ("unstable", "female", count - 1)
    assert invasion["growth"] == pytest.approx(4 / 2 - 1 - rest["demes"]["vole"]["N"]["low"] / 100)
    assert "invaded by females of vole" in str(result)


def test_demes_that_only_females_reach_are_at_a_jump():
    assert analysed(one_sex_roams(11, "female"))["outcome"] == "persists, at a jump"


def staged(migration):
    stages = [
        {"name": "young", "advance": 0.8, "migration": migration},
        {"name": "adult", "start": {"N": "50*(deme == 0)"}, "fecundity": 4, "stay": 0.5},
    ]
    return scenario({"weights": [[0, 1], [0, 0]]}, sexes="separate", stages=stages)


def test_mothers_whose_sons_all_leave_have_no_life_table():
    result = abm.analyse(staged("1 - female"))
    assert result.growth is None
    assert "may leave females without males" in str(result)
    assert "only in an infinite population" in str(result)
    some_stay = abm.analyse(staged("0.5*(1 - female)"))
    assert some_stay.growth["growth_rate"].tolist() == pytest.approx([(0.5 + (0.25 + 4 * 0.8 * 2) ** 0.5) / 2])
    assert "as expected" in str(some_stay)


def test_a_fixed_number_of_newborns_leaves_the_list_complete():
    found = analysed(scenario({"count": 2}, start={"N": 100}, migration=0.1, fecundity=4, newborns=100))
    assert [by_deme(each) for each in found["equilibria"]] == [pytest.approx([100, 100])]
    assert not found["incomplete"]


def test_demes_out_of_step_may_wobble_about_a_cycle_of_two():
    N, path = np.array([30.0, 170.0]), []
    for _ in range(4000):
        path.append(N := (0.97 * N + 0.03 * N[::-1]) * np.exp(2.6 * (1 - N / 100)))
    assert len(np.unique(np.round(path[-1000:], 6), axis=0)) == 1000
    source = line(2, start={"N": "30 + 140*deme"}, migration=0.06, fecundity="exp(2.6*(1 - N/100))")
    ending = analysed(source)["ending"]
    assert (ending["kind"], ending["period"], ending["multiplier"]) == ("cycle", pytest.approx(2, abs=1e-3), None)


def test_the_figures_of_an_extinct_ending_and_of_crowded_values_are_legible():
    source = line(2, migration=0.5, fecundity=0, traits={"k": 1})
    vary = {"species.vole.traits.k": [1, 2, 4, 6, 7, 8, 9, 10, 11, 12, 20]}
    options = {"engine": "mesa", "duration": 3, "replicates": 1, "workers": 1, "seed": 1}
    assert abm.analyse(source, **options).plot().get_ylim()[1] == 1
    assert_legible(abm.analyse(source, vary=vary, **options)._page())


def test_mutation_in_demes_of_fixed_size_leaves_one_equilibrium_and_no_doubt():
    life = {"model": "wright_fisher", "alleles": ["A", "a"], "migration": 0.02, "mutation": 0.005}
    document = {"duration": 9, "demes": {"count": 2}, "species": {"x": {"start": {"N": 30, "p_A": 0.2}, **life}}}
    found = abm.analyse(document, report=False).to_dict()
    assert len(found["equilibria"]) == 1 and not found["incomplete"]
