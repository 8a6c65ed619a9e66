"""`abm analyse` and `abm.analyse`, as users meet them."""

import json

import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from pytest import approx

import abm
from abm.cli import main
from abm.studies.analyse import portraits
from abm.studies.analyse.tables import outcome
from abm.theory.equilibria.search import survey
from tests.theory import cases
from tests.theory.cases import lone

RICKER = lone(20, fecundity="exp(r*(1 - N/300))", traits={"r": 1})
QUICK = {"engine": "mesa", "replicates": 1, "workers": 1, "seed": 1}


def test_the_command_prints_the_fixed_json_and_writes_its_tables(tmp_path):
    file = tmp_path / "leon.toml"
    file.write_text(cases.leon("overdominance").to_toml(), encoding="utf-8")
    arguments = ["analyse", str(file), "--scale", "7", "--json", "--no-report", "--out", str(tmp_path / "out")]
    answer = json.loads(CliRunner().invoke(main, arguments).stdout)
    first, second, *_ = answer["equilibria"]
    assert first["state"] == {"one": approx({"N": 928.8633, "p_A": 0.27872, "p_a": 0.72128}, abs=1e-4)}
    assert first["eigenvalues"] == [approx([0.9502, 0], abs=1e-4), approx([0.34426, 0], abs=1e-4)]
    assert (first["stable"], second["stable"], second["restricted_stable"]) == (True, False, True)
    assert second["invasions"] == [{"species": "one", "allele": "a", "growth": approx(1.14), "invades": True}]
    assert answer["ending"]["equilibrium"] == 0
    assert "may miss" in answer["notes"][-1]
    assert pd.read_csv(tmp_path / "out" / "equilibria.csv")["N"].tolist() == approx([928.8633, 800, 900, 0])
    assert not (tmp_path / "out" / "report.html").exists()


def test_one_key_gives_branches_and_the_places_where_the_outcome_changes():
    result = abm.analyse(RICKER, vary={"species.fly.traits.r": [-0.5, 0.5, 1.5, 2.3, 3]})
    assert result.outcomes["outcome"].tolist()[1:] == ["persists", "persists", "cycles", "chaos"]
    upper = result.branches.query("N > 0")
    assert upper["N"].tolist() == approx([300] * 5)
    assert upper["stable"].tolist() == [False, True, True, False, False]
    assert "0.5 to 1.5: persists" in str(result)
    assert result.plot(Figure().subplots()).get_xlabel() == "fly r"


def test_an_allele_held_by_mutation_does_not_read_as_lost():
    genes = {"alleles": ["A", "a"], "ploidy": 1, "start": {"N": 50, "p_A": 0.5}, "mutation": 1e-6}
    result = abm.analyse(lone(5, model="wright_fisher", **genes, traits={"w": {"A": 1, "a": 0.96}}))
    assert "p_A = 0.999975\n" in str(result)  # 1 - u/s


def test_weak_selection_shows_on_which_side_of_1_an_eigenvalue_lies():
    genes = {"alleles": ["A", "a"], "ploidy": 1, "start": {"N": 50, "p_A": 1}}
    text = str(abm.analyse(lone(5, model="wright_fisher", **genes, traits={"w": {"A": 1.00002, "a": 1}})))
    assert "Eigenvalues 0.99998," in text and "Eigenvalues 1.00002," in text


def test_two_keys_give_mallets_table_1():
    vary = {"species.one.traits.alpha_y.x": [0.5, 1.5], "species.one.traits.alpha_x.y": "0.5:1.5:2"}
    result = abm.analyse(cases.mallet("table1_stable")[0], vary=vary)
    assert result.outcomes["outcome"].tolist() == ["x and y coexist", "x fixed", "y fixed", "x fixed or y fixed"]
    assert len(result.to_dict()["vary"]["points"]) == 4
    assert result.plot(Figure().subplots()).images[0].get_array().shape == (2, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"scale": [1], "duration": [1], "seed": [1]}}, "one key or two"),
        ({"vary": {"species.fly.traits.rr": [1, 2]}}, "Did you mean `r`"),
        ({"vary": {"scale": "1:2:200", "species.fly.traits.r": "1:2:200"}}, "40,000 points"),
        ({"theory": "paper"}, "does not apply"),
        ({"engine": "slow"}, "`engine`"),
    ],
)
def test_a_mistake_is_found_before_a_folder_is_made(tmp_path, options, message):
    with pytest.raises(abm.InputError, match=message):
        abm.analyse(RICKER, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_the_report_has_the_planes_with_simulated_paths_and_keeps_names_as_text(tmp_path):
    genes = {"alleles": ["A", "é"], "start": {"N": 30, "p_A": 0.5}}
    document = lone(5, **genes, fecundity="(1.5 + 0.1*copies_A)/(1 + (N + rival.N/2)/50)") | {"name": "<b>$x$</b>"}
    document["species"]["rival"] = {"start": {"N": 20}, "fecundity": "1.6/(1 + (N + fly.N/2)/50)"}
    abm.analyse(document | {"events": [{"at": 3, "keep": 0.5}]}, out=tmp_path, **QUICK)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in "Density of rival", "Frequency of A in fly", "Simulated populations", "isocline", "after time 0":
        assert words in page
    assert "<b>$x$" not in page


@pytest.mark.parametrize(
    ("cycle", "words"),
    [
        ({"fecundity": 10}, "grows without bound"),
        ({"birth": 1, "death": "where(N > 200, 2, 0)"}, "comes to rest at N = 200"),
        ({"fecundity": 1, "start": {"N": 0}}, "extinct"),
    ],
)
def test_a_runaway_a_jump_and_an_empty_start_still_get_their_report(tmp_path, cycle, words):
    result = abm.analyse(lone(40 if cycle.get("fecundity") == 10 else 2, **cycle), out=tmp_path, **QUICK)
    assert words in str(result)
    assert words in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("cycle", "reason"),
    [
        ({"birth": 1, "death": "where(N > 200, 2, 0)"}, "indices don't add up"),
        ({"birth": "1 + 0.5*sin(N/10)", "death": 1}, "still finding more"),
    ],
)
def test_a_search_that_is_known_to_be_incomplete_says_so(cycle, reason):
    result = abm.analyse(lone(**cycle))
    assert result.to_dict()["incomplete"]
    assert reason in str(result)


@pytest.mark.parametrize("cycle", [{"fecundity": "2/(1 + N/500)"}, {"birth": 1, "death": "N/500"}])
def test_a_line_of_equilibria_is_named_as_neutral(cycle):
    scenario = abm.load(lone(alleles=["A", "a"], start={"N": 100, "p_A": 0.3}, **cycle))
    assert outcome(survey(scenario, doublings=1)) == "A and a coexist, neutral"


def test_isoclines_cross_at_an_equilibrium_that_is_not_in_hardy_weinberg_proportions():
    found = survey(cases.mallet("heterosis_weighted_sires")[0], doublings=0)
    held, (plane,) = found.equilibria[0].state, portraits.choose_planes(found.system)
    field = portraits.field(found.system, plane, [(0, 2 * coordinate.of(held)) for coordinate in plane], held)
    middle = len(field.sides[0]) // 2
    assert [change[middle, middle] for change in field.changes] == approx([0, 0], abs=1e-9)
    assert field.changes[0][middle, 0] > 0 > field.changes[1][-1, middle]
