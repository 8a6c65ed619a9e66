"""Each lesson runs in a real kernel, and what its text tells the student comes true."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

LESSONS = {path.name.split("-")[0]: path for path in (Path(__file__).parents[2] / "lessons").glob("*.ipynb")}
HEADINGS = ["## Question", "## Predict first", "## Experiment", "## Exercises", "## Solutions"]

# By the lesson's number. Each claim is run after the last cell; `near` allows a mean four standard errors.
NEAR = "def near(values, mean): return abs(values.mean() - mean) < 4 * values.sem()"
CLAIMS = {
    "1": [
        "near(final == 0, 0.25) and final.mean() < 40 and final[final > 0].mean() > 45",
        "near(large.outcomes.N / 20, 50)",
        "(restless.outcomes.N == 0).mean() > 0.64 - 4 * (restless.outcomes.N == 0).sem()",
        "near(lone.outcomes.N == 0, 0.5)",
    ],
    "2": [
        "near(run.outcomes.p_A, 0.5) and 0.1 < run.outcomes.fixed_at.notna().mean() < 0.4",
        # The formulas are for large populations, so the text claims these only to the nearest one or so.
        *(
            f"abs({name}.to_dict()['species']['fly']['Ne']['estimate'] - {size}) < 1"
            for name, size in (("even", 16), ("harem", 7), ("uneven", 9))
        ),
        "near(rare.outcomes.fixed_allele.isin(['A']), 0.2)",
    ],
    "3": [
        "run.trajectories.query('time == 5').p_A.mean() < 0.4 and run.outcomes.p_A.mean() > 0.95",
        "hunted.outcomes.p_A.mean() < 0.05",
        "balanced.outcomes.fixed_at.isna().all()",
        "sweep.outcomes.groupby('species.beetle.survival').p_A.mean()[[0.88, 0.96]].round().tolist() == [0, 1]",
    ],
    "4": [
        "abs(len(adults) - 1000) < 4 * 500**0.5",
        "all(run.outcomes.p_A.mean() > 0.5 for run in runs.values())",
        "[runs[m].trajectories.groupby('time').mean_size.mean().diff().sum() > 0 for m in (1, 2)] == [False, True]",
        "emerged[0.05] == 0 and abs(emerged[0.35] - 22.97) < 4 * (21.2 / 200) ** 0.5",
    ],
    "5": [
        "near(selected.mean_z, 2) and near(selected.sd_z, 1)",
        "1.5 < stabilised.mean_z.mean() < 2 and stabilised.sd_z.mean() < 1",
        "near(choosy.mean_z, 0) and choosy.sd_z.mean() > 1 + 4 * choosy.sd_z.sem()",
        "near(halved.mean_z, 1)",
    ],
    "6": [
        "colleague.verdict == 'differs' and hasty.verdict == 'inconclusive'",
        "right.verdict == nearly.verdict == 'converges'",
    ],
    "7": [
        "3.9 < differential.mean() < 4.5 and near(response - 0.4 * differential, 0)",
        "run.outcomes.mean_bristles.max() < steady.mean_bristles.iloc[-1] - 10",
        "near(lucky.outcomes.mean_bristles, 40) and near(few.outcomes.mean_bristles, 46)",
        "abs(slope - 0.4) < 4 * covariance[0, 0] ** 0.5",
    ],
    "8": [
        "run.outcomes.N_adult.mean() < beaches.outcomes.N_adult.mean() < 100 < nets.outcomes.N_adult.mean()",
        "nursery.outcomes.N_adult.mean() > 100",
        "gains['adult'] > 2 * gains['hatchling']",
        # The root of q = 0.1 g / (1 - 0.9 g), where g = exp(12 * 0.1 * 0.7**5 * (q - 1)).
        "near(colonies.outcomes.N == 0, 0.4698)",
    ],
    "9": [
        "apart.outcomes.Fst.mean() > 0.8 and near(joined.outcomes.Fst, 0.2) and near(large.outcomes.Fst, 0.2)",
        "near(more.outcomes.Fst, 0.1) and ring.outcomes.Fst.mean() > 0.3",
        "0.07 < inferred < 0.15",
    ],
    "10": [
        "first.adequacy['adequate'] is False and first.parameters.estimate.iloc[-1] > 0.12",
        "both.ranking == ['scramble', 'contest'] and both.adequacy['adequate'] and r > 0.5",
        # The counts were made with R = 6.5 and c = 0.004, and the level is log(survival*R) / (survival*c).
        "(fitted.low < [6.5, 0.004]).all() and (fitted.high > [6.5, 0.004]).all()",
        "abs(best - 2 * np.log(3.25) / np.log(6.5)) < 0.05 and answers.min() > 1",
        "0.75 < wrong < 1 and harder[0.3] > 1 > 0.5 > harder[0.2] > harder[0.15]",
        "(early.summary.adequacy_p > 0.05).all() and np.ptp(early.summary.aic) < 2",
    ],
}


def test_there_is_a_lesson_for_each_list_of_claims():
    assert sorted(LESSONS, key=int) == list(CLAIMS)


@pytest.mark.parametrize("number", CLAIMS, ids=lambda number: LESSONS[number].stem)
def test_a_lesson_runs_and_its_claims_hold(number, tmp_path):
    lesson = nbformat.read(LESSONS[number], as_version=4)
    lines = [line for cell in lesson.cells if cell.cell_type == "markdown" for line in cell.source.splitlines()]
    assert [line for line in lines if line.startswith("## ")] == HEADINGS
    assert not any(cell.get("outputs") for cell in lesson.cells), "stored outputs would give the answers away"

    checks = [NEAR, *(f"assert {claim}" for claim in CLAIMS[number])]
    lesson.cells += map(nbformat.v4.new_code_cell, checks)
    NotebookClient(lesson, timeout=600, startup_timeout=180, resources={"metadata": {"path": tmp_path}}).execute()
    assert any("image/png" in output.get("data", {}) for cell in lesson.cells for output in cell.get("outputs", []))
    assert list(tmp_path.iterdir()) == []
