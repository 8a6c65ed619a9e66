"""The figures of an analysis, and how it marks what is stable."""

from functools import cache

import pytest

import abm
from abm.report.page import render_page
from tests.report.legibility import assert_legible

QUICK = {"duration": 10, "replicates": 1, "workers": 1, "seed": 1}


@cache
def analysed(name):
    return abm.analyse(name, **QUICK)


@pytest.mark.parametrize(
    "name", ["leon-double-polymorphism", "leon-underdominance", "mueller-table3", "mallet-fig5", "ayala-coexistence"]
)
def test_the_figures_are_legible(name):
    assert_legible(analysed(name)._page())


def test_stable_equilibria_are_marked_in_the_terminal_the_table_and_the_figure():
    result = analysed("leon-underdominance")
    assert [line[:4] for line in str(result).splitlines() if line.startswith("*")] == ["*  0", "*  1"]
    assert "Stable (*): equilibria 0 (A fixed) and 1 (a fixed)." in str(result)
    page = result._page()
    assert "<td>●\N{NO-BREAK SPACE}1</td>" in render_page(page)
    assert [text.get_text() for text in page.charts[0].figure.axes[0].texts] == ["0: stable", "1: stable", "2"]
    stable = page.charts[0].data.query("series == 'Stable equilibrium'")
    assert stable["Density of beetle"].tolist() == pytest.approx([1000, 900])


def test_it_is_said_when_nothing_is_stable():
    assert "No equilibrium that was found is stable." in str(abm.analyse("mueller-cycles"))


def test_each_of_sixteen_equilibria_keeps_its_number():
    ax = analysed("leon-double-polymorphism")._page().charts[0].figure.axes[0]
    numbers = [part for text in ax.texts for part in text.get_text().removesuffix(": stable").split(", ")]
    assert sorted(map(int, numbers)) == list(range(16))


@pytest.mark.parametrize("more", [{}, {"species.fly.traits.a": [0, 0.1]}])
def test_a_varied_trait_is_labelled_with_its_unit(more):
    page = abm.analyse("mueller-cycles", vary={"species.fly.traits.B": [0.03, 0.06], **more}, **QUICK)._page()
    assert_legible(page)
    assert page.charts[0].figure.axes[0].get_xlabel() == "Larval food, B (g)"
