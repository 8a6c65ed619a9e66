"""What a run and a sweep show of heritable traits."""

import numpy as np
import pytest

import abm
from abm.agents import Individual
from abm.model.heritable import HeritableTrait
from abm.report.distributions import Distribution, bin_edges
from abm.report.page import Caption, render_page
from tests.engines.ensembles import ENGINES, one_species
from tests.engines.life_cycles import HERITABLE_CYCLES, heritable
from tests.report.legibility import assert_legible

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

KEY = "species.x.traits.z"
SMALL = {"replicates": 4, "seed": 1, "workers": 1}
LANDE = {f"{KEY}.loci": 300}


def selected(top=None, **species):
    cycle = {"start": {"N": 40}, "fecundity": 1, "newborns": 40, "max_adults": 10, "select_by": "z"}
    about = {"z": {"label": "Wing length", "unit": "mm"}}
    return one_species(3, top, **cycle | {"traits": {"z": heritable(10, loci=20)}, "about": about} | species)


def chart(page, name):
    return next(each for each in page.charts if each.name == name)


def caption(page):
    (section,) = (each for each in page.sections if each.heading == "Among individuals")
    return next(block.text for block in section.blocks if isinstance(block, Caption))


def test_a_report_has_the_mean_the_spread_and_the_distribution_with_their_units():
    result = abm.run(selected(), **SMALL)
    page = result._page()
    assert chart(page, "Mean of z").figure.axes[0].get_ylabel() == "Mean z: Wing length (mm)"
    assert set(chart(page, "Spread of z").data.quantity) == {"sd_z", "genetic_sd_z"}
    assert chart(page, "Distribution of z").figure.axes[0].get_xlabel() == "Wing length, z (mm)"
    assert_legible(page)
    assert "pproximat" not in render_page(page)
    assert [line.split()[1] for line in str(result).splitlines() if "_z" in line] == ["mean_z", "genetic_sd_z"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "document", [selected(), HERITABLE_CYCLES["a heritable birth rate"]], ids=["discrete", "rates"]
)
def test_the_histogram_is_of_the_runs_own_individuals_whether_or_not_they_were_recorded(engine, document):
    options = SMALL | {"engine": engine, "first_replicate": 5}
    recorded, again = (abm.run(document, record=level, **options) for level in ("individuals", "outcomes"))
    pages = [result._page() for result in (recorded, again)]
    table, other = (chart(page, "Distribution of z").data for page in pages)
    rows, edges = recorded.individuals.query("replicate == 5"), [*table["from"], table["to"].iloc[-1]]
    assert table.equals(other)
    assert table.founders.tolist() == np.histogram(rows.z[rows.born == 0], edges)[0].tolist()
    assert table.end.tolist() == np.histogram(rows.z[rows.died.isna()], edges)[0].tolist()
    assert table.end.sum() == recorded.outcomes.N[0]
    assert ["simulated again" in caption(page) for page in pages] == [False, True]
    assert "replicate 5" in caption(pages[0])


def test_the_first_replicate_with_survivors_is_drawn_and_named():
    dying = one_species(4, ploidy=1, start={"N": 1}, fecundity=0.7, traits={"z": heritable()})
    result = abm.run(dying, **SMALL | {"replicates": 60})
    first = result.outcomes.query("N > 0").iloc[0]
    page = result._page()
    assert first.replicate > 0 and chart(page, "Distribution of z").data.end.sum() == first.N
    assert f"replicate {first.replicate}:" in caption(page) and "first replicate to end with survivors" in caption(page)


@pytest.mark.parametrize("changes", [{"species.x.survival": 0}, {f"{KEY}.sd": 0}, {"species.x.start.N": 0}])
def test_nobody_or_no_variation_can_be_drawn(changes):
    assert_legible(abm.run(selected(), overrides=changes, **SMALL)._page())


def test_what_can_not_be_simulated_again_is_left_out_and_said_to_be(monkeypatch):
    class Own(Individual):
        pass

    def left_out(result):
        page = result._page()
        assert not any("Distribution" in each.name for each in page.charts)
        assert "left out" in caption(page) and "--record individuals" in caption(page)
        return caption(page)

    assert "agent class" in left_out(abm.run(selected(), agent=Own, **SMALL))
    result = abm.run(selected(), **SMALL)
    with monkeypatch.context() as patch:
        patch.setattr("abm.studies.recorded.specimens.BUDGET", {"fast": 100})
        left_out(result)
        left_out(abm.run(selected({"events": [{"at": 3, "cap": 1}]}), **SMALL))  # its end hides how large it was
    monkeypatch.setattr("abm.studies.recorded.specimens.stream_of", lambda point: 99)  # as another release might
    left_out(result)


def test_treatments_get_a_row_each_unless_their_trait_is_plain():
    treatments = {"control": {KEY: 10}, "up": {}, "down": {"species.x.select_by": "-z", **LANDE}}
    result = abm.run(selected({"treatments": treatments}), **SMALL)
    page = result._page()
    for name in "Mean of z", "Spread of z: total", "Spread of z: genetic", "Distribution of z":
        assert set(chart(page, name).data.course) == {"up", "down"}
    assert_legible(page)
    assert "The prediction with treatment = down is approximate." in render_page(page)
    assert result.plot(quantity="mean_z").get_ylabel() == "Mean z: Wing length (mm)"


@pytest.mark.parametrize(
    "study",
    [
        lambda: abm.run(selected(), overrides=LANDE, **SMALL),
        lambda: abm.run(selected({"treatments": {"a": {}, "b": {f"{KEY}.sd": 2}}}), overrides=LANDE, **SMALL),
        lambda: abm.sweep(selected(), {f"{KEY}.heritability": [0.2, 0.8]}, overrides=LANDE, **SMALL),
        lambda: abm.sweep(selected(), {f"{KEY}.sd": [1, 2, 3], "scale": [1, 2, 3]}, overrides=LANDE, **SMALL),
    ],
    ids=["run", "treatments", "curves", "maps"],
)
def test_lande_is_called_approximate_wherever_it_is_shown(study):
    html = render_page(page := study()._page())
    assert "The prediction is approximate." in html and "Deterministic" not in html and ">Predicted<" not in html
    assert all(("predicted" in each.name) == ("(approximate)" in each.name) for each in page.charts)


def test_a_swept_key_of_a_trait_has_a_unit_only_if_it_is_in_the_traits_own():
    def axis(part):
        return abm.sweep(selected(), {f"{KEY}.{part}": [0.2, 0.8]}, **SMALL).plot().get_xlabel()

    assert (axis("sd"), axis("heritability")) == ("Wing length, sd of z (mm)", "Wing length, heritability of z")


def test_with_four_traits_there_is_no_prediction_and_the_report_says_why():
    four = selected(traits={name: heritable() for name in "zyvw"})
    for result in abm.run(four, **SMALL), abm.sweep(four, {"scale": [1, 2]}, **SMALL):
        assert "has 4 heritable traits" in " ".join(result._prediction_notes())


def test_a_mean_that_cycles_gets_a_note():
    seasons = selected({"duration": 40}, select_by="z*sin(2*pi*(t + 0.5)/8)")
    words = str(abm.run(seasons, overrides=LANDE, **SMALL))
    assert "mean_z of x cycles at the end of the approximate prediction, with a peak about every 8 generations" in words


def test_bins_hold_equal_numbers_of_the_possible_genetic_values():
    trait = HeritableTrait("z", 5, 1, 1, 100, 0.5, 0, 2)
    values = trait.genetic_value(np.arange(70.0, 131))
    counts = np.histogram(values, bin_edges([Distribution(trait, np.tile(values, 10), values, "red")]))[0]
    assert counts.sum() == len(values) and len(set(counts[2:-2])) == 1
