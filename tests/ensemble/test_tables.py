import csv
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import abm
from abm.tables.files import claim_folder, write_table
from abm.tables.folder.pedigree import TieBreaker
from abm.tables.frames import outcomes_frame, trajectories_frame
from abm.tables.records import Records
from abm.tables.spreadsheet import guarded, unguarded
from tests.ensemble.cases import CONTINUOUS, DRIFT, TWO_SPECIES, contents

NAN = np.nan
TABLES = ("summary", "outcomes", "trajectories", "individuals")


def test_a_census_row_becomes_a_row_for_each_species():
    moth, fly = [0, NAN, NAN], [1, 2, 5, 0, 1, 3, 0.8, 0.5, 0.7]
    frame = trajectories_frame(abm.load(TWO_SPECIES), np.array([[3, 2, 1.1, *moth, *fly]]))
    shared = {"replicate": 3, "time": 2, "env_rain": 1.1}
    counts = {"N": 8, "n_AA": 1, "n_Aa": 2, "n_aa": 5, "p_A": 0.25, "p_a": 0.75, "mean_dose": 0.5, "sd_dose": 0.7}
    adults = {"adults": 4, "adults_AA": 0, "adults_Aa": 1, "adults_aa": 3, "mean_size": 0.8}
    assert frame.iloc[0].dropna().to_dict() == {**shared, "species": "moth", "N": 0, "n_A": 0}
    assert frame.iloc[1].dropna().to_dict() == {**shared, "species": "fly", **counts, **adults}


def test_a_prediction_keeps_its_fractions():
    frame = trajectories_frame(abm.load(DRIFT), np.array([[0, 0, 0.5, 1, 2, NAN, NAN, NAN, NAN]]))
    assert frame.loc[0, ["N", "n_AA"]].tolist() == [3.5, 0.5]


def test_an_outcome_names_the_fixed_allele():
    rows = np.array([[0, 7, 1, 0, 0, 8, NAN, 7], [1, 12, 0, 0, 0, 0, 3, NAN]])
    fixed, extinct = (row.dropna().to_dict() for _, row in outcomes_frame(abm.load(DRIFT), rows).iterrows())
    assert (fixed["ended_by"], fixed["fixed_at"], fixed["fixed_allele"], fixed["p_a"]) == ("stop_when", 7, "a", 1)
    assert extinct == {
        "replicate": 1,
        "species": "fly",
        "ended_at": 12,
        "ended_by": "duration",
        "N": 0,
        "extinct_at": 3,
    }


@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize("scenario", [TWO_SPECIES, CONTINUOUS])
def test_rows_are_in_order_and_agree_with_each_other(scenario, engine):
    result = abm.run(scenario, record="individuals", engine=engine, replicates=4)
    order = {name: place for place, name in enumerate(scenario["species"])}
    for table, time in (result.trajectories, "time"), (result.individuals, "died"):
        keys = list(zip(table["replicate"], table[time].fillna(np.inf), table["species"].map(order), strict=True))
        assert keys == sorted(keys)
    final = result.outcomes.set_index(["replicate", "species"])["N"]
    living = result.individuals[result.individuals["died"].isna()].groupby(["replicate", "species"]).size()
    assert living.reindex(final.index, fill_value=0).tolist() == final.tolist()
    assert result.trajectories.query(f"time == {scenario['duration']}")["N"].tolist() == final.tolist()
    assert not result.individuals.duplicated(["replicate", "id"]).any()


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 3), st.integers(0, 2)), min_size=1), st.data())
def test_ties_go_in_the_order_of_species_however_the_chunks_fall(deaths, data):
    deaths.sort(key=lambda death: death[:2])
    rows = np.zeros((len(deaths), 10))
    rows[:, [0, 8, 1]] = deaths
    rows[:, 2] = range(len(rows))
    expected = sorted(rows[:, 2], key=lambda row: deaths[int(row)])
    rows[rows[:, 8] == 3, 8] = NAN
    cuts = sorted(data.draw(st.lists(st.integers(0, len(rows)))))
    ties, nothing = TieBreaker(), np.empty((0, 3))
    chunks = [Records(nothing, nothing, part) for part in np.split(rows, cuts)]
    chunks.append(Records(nothing, np.array([[2.0, 3, 0]]), rows[:0]))
    assert np.vstack([ties.ordered(chunk) for chunk in chunks])[:, 2].tolist() == expected


@pytest.mark.parametrize("table_format", ["csv", "parquet"])
@pytest.mark.parametrize("scenario", [TWO_SPECIES, CONTINUOUS])
def test_a_folder_reads_back_as_the_result_in_memory(tmp_path, scenario, table_format):
    held = abm.run(scenario, record="individuals")
    assert not list(tmp_path.iterdir())
    abm.run(scenario, record="individuals", format=table_format, out="out", report=False)
    assert set(contents(tmp_path / "out")) == {"run.json", "scenario.toml", *(f"{t}.{table_format}" for t in TABLES)}
    read = abm.read_run("out")
    assert read.complete
    assert read.scenario == held.scenario
    for table in TABLES:
        assert_frame_equal(getattr(read, table), getattr(held, table), check_exact=True)
        plain = getattr(pd, f"read_{table_format}")(f"out/{table}.{table_format}")
        assert_frame_equal(plain.select_dtypes("number").dropna(axis=1), _numbers(held, table), check_dtype=False)
    assert_frame_equal(pd.concat(read.pieces(), ignore_index=True), held.trajectories)


def _numbers(result, table):
    return getattr(result, table).select_dtypes("number").dropna(axis=1)


def test_counts_are_written_as_integers_and_gaps_as_nothing(tmp_path):
    abm.run(TWO_SPECIES, out="out", report=False)
    rows = list(csv.DictReader((tmp_path / "out/trajectories.csv").read_text().splitlines()))
    cells = [row[name] for row in rows for name in row if name == "N" or name.startswith(("n_", "adults"))]
    assert all(cell == "" or cell.isdigit() for cell in cells)
    assert rows[-1]["adults"] == rows[0]["n_AA"] == ""


def test_an_unseeded_run_can_be_repeated_from_its_folder(tmp_path):
    abm.run(DRIFT, set={"seed": None, "species.fly.start.N": 10}, scale=2, out="first", report=False)
    abm.run("first/scenario.toml", out="again", report=False)
    assert contents(tmp_path / "again") == contents(tmp_path / "first")
    facts = json.loads((tmp_path / "first/run.json").read_text())
    expected = {"format": 1, "complete": True, "engine": "fast", "record": "trajectories", "grid": {}}
    assert facts.items() >= {**expected, "seed": abm.load("first/scenario.toml").seed}.items()
    assert facts["versions"]["abm"] == abm.__version__


@pytest.mark.parametrize("allele", ["01", "NA", "=1+1", "@x", 'é,"遺', "'q", "+"])
def test_any_allele_stays_text(tmp_path, allele):
    fly = {"ploidy": 1, "alleles": [allele], "start": {"N": 3}, "fecundity": 1, "newborns": 3}
    abm.run(DRIFT | {"species": {"é": fly}}, record="individuals", out="out", report=False)
    read = abm.read_run("out")
    assert set(read.individuals["genotype"]) == set(read.outcomes["fixed_allele"]) == {allele}
    assert f"n_{allele}" in read.trajectories
    assert f"fixed_{allele}" in set(read.summary["quantity"])
    for table in TABLES:
        rows = csv.reader((tmp_path / f"out/{table}.csv").read_text(encoding="utf-8").splitlines())
        assert not any(cell.startswith(("=", "@")) for row in rows for cell in row)


@given(st.text("=+-@' 1a\t"))
def test_the_guard_can_be_undone(text):
    assert unguarded(guarded(text)) == text
    assert not guarded(text).lstrip(" ").startswith(("=", "@"))


def test_write_table_guards_text_and_not_numbers(tmp_path):
    write_table(pd.DataFrame({"=name": ["-A1+1", "+"], "x": [-1.5, NAN]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "'=name,x\n'-A1+1,-1.5\n+,\n"


@pytest.mark.parametrize("out", ["used", "used/notes.txt", "used/notes.txt/deeper", "", 3])
def test_nothing_is_written_over(tmp_path, out):
    (claim_folder("used") / "notes.txt").write_text("mine")
    for attempt in claim_folder, lambda out: abm.run(DRIFT, out=out), lambda out: abm.run(DRIFT, out=out, resume=True):
        with pytest.raises(abm.InputError, match="folder"):
            attempt(out)
    assert contents(tmp_path / "used") == {"notes.txt": b"mine"}
