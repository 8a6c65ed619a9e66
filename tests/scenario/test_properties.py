"""Random valid scenarios work throughout, and damaged ones give only our own error."""

import contextlib
import tomllib

import numpy as np
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from tests.engines.ensembles import ENGINES, Ensemble
from tests.engines.life_cycles import LIFE_CYCLES
from tests.engines.test_agreement import distributions_differ, large_ensemble, strays_from_prediction
from tests.engines.test_pedigree import check_pedigree
from tests.scenario.strategies import scenarios

DOCUMENTS = st.sampled_from(list(LIFE_CYCLES.values()))
WORDS = st.sampled_from(["N", "AA", "Aa", "count", "x", "p_A", "female", "fixed", "size", "t", "1/0", "", "a.b"])
JUNK = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | WORDS | st.none() | st.dates(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)
PIECES = "N t 0 1 1e308 . , ( ) + - * ** / % < == = and not max( where( log( x.N ’ é _ \\ #"
TOKENS = st.sampled_from([*PIECES.split(), " "])


@given(scenarios())
def test_a_scenario_survives_saving_and_loading(document):
    scenario = abm.load(document)
    again = abm.load(tomllib.loads(scenario.to_toml()))
    assert (again.species, again.events, again.pools) == (scenario.species, scenario.events, scenario.pools)


@settings(max_examples=20)
@given(scenarios(), st.sampled_from(ENGINES))
def test_counts_add_up(document, engine):
    ensemble = Ensemble(document, engine, 2, "individuals")
    check_pedigree(ensemble)
    rows = ensemble.trajectories
    assert np.allclose(rows.filter(regex="^p_").sum(axis=1), rows.N > 0)
    assert rows.N.tail(len(document["species"])).tolist() == ensemble.outcomes.N.tail(len(document["species"])).tolist()


@settings(max_examples=25)
@given(scenarios())
def test_the_fast_engine_follows_the_limit(document):
    ensemble = large_ensemble(document)
    assert not strays_from_prediction(ensemble, abm.predict(ensemble.scenario, theory="limit").trajectories)


@settings(max_examples=8)
@given(scenarios())
def test_the_engines_agree(document):
    assert not distributions_differ(Ensemble(document, "mesa", 80), Ensemble(document, "fast", 2000))


def keys_of(value, prefix=""):
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield f"{prefix}{key}"
        yield from keys_of(inner, f"{prefix}{key}.")


def use(*arguments):
    """Anything but our own error fails the test."""
    with contextlib.suppress(abm.AbmError):
        scenario = abm.load(*arguments)
        brief = {"duration": min(2, scenario.duration), "max_individuals": 2000, "record_every": 1}
        assert len(Ensemble(scenario, overrides=brief).outcomes) == len(scenario.species)


@settings(max_examples=600)
@given(DOCUMENTS, st.data())
def test_a_damaged_value_runs_or_is_refused_with_our_own_error(document, data):
    key = data.draw(st.sampled_from(list(keys_of(document)))) + data.draw(st.just("") | WORDS.map(".{}".format))
    use(document, {key: data.draw(JUNK)})


@settings(max_examples=600)
@given(st.lists(TOKENS, max_size=8).map("".join))
def test_a_damaged_formula_runs_or_is_refused_with_our_own_error(formula):
    use(LIFE_CYCLES["leon"], {"species.x.survival": formula})


@settings(max_examples=300)
@given(document=DOCUMENTS, at=st.floats(0, 1), lost=st.integers(0, 9), noise=st.binary(max_size=3))
def test_a_damaged_file_runs_or_is_refused_with_our_own_error(tmp_path_factory, document, at, lost, noise):
    data, path = tomli_w.dumps(document).encode(), tmp_path_factory.getbasetemp() / "damaged.toml"
    place = int(at * len(data))
    path.write_bytes(data[:place] + noise + data[place + lost :])
    use(path)
