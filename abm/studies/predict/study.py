"""`abm.predict`: a scenario's deterministic path."""

from abm.errors import blaming
from abm.scenario.loading import Source, load, seeded
from abm.scenario.measures import check_windows
from abm.studies.choice import choose_treatment
from abm.studies.options import Overrides, changes, public
from abm.studies.predict.result import Prediction
from abm.studies.predictions import predicted
from abm.studies.result import saved
from abm.tables.columns import trajectories_frame
from abm.tables.files import FigureFormat, Folder, claim_folder
from abm.theory.dynamics import choose_theory


@public
def predict(
    scenario: Source,
    *,
    theory: str | None = None,
    out: Folder | None = None,
    report: bool = True,
    no_report: bool = False,
    figures: FigureFormat | None = None,
    treatment: str | None = None,
    set: Overrides | None = None,
    overrides: Overrides | None = None,
    scale: float | None = None,
    duration: float | None = None,
    seed: int | None = None,
) -> Prediction:
    """The deterministic path of a scenario.

    A noisy environment takes the path that replicate 0 of the same seed has.

    Args:
        scenario: A path, a catalogue name, a dict shaped like the file, or a loaded scenario.
        theory: "paper" (the default for an unchanged preset), "limit", "lande" (an approximation for heritable
            traits) or, for `mallet`, "hardy_weinberg".
        out: A new folder for prediction.csv, scenario.toml and report.html.

    Returns:
        The prediction: the `theory` that made it, `trajectories` with the columns of a run's, and `measures`.

    Example:
        >>> path = abm.predict("leon-overdominance", duration=50).trajectories
        >>> path["time"].iloc[[0, -1]].tolist()
        [0, 50]
    """
    whole = load(scenario, changes(set, overrides, scale=scale, duration=duration, seed=seed))
    choice = choose_treatment(whole, treatment)
    checked = seeded(choice.scenario) if choice.scenario.noises else choice.scenario
    theory = choose_theory(checked, theory)
    with blaming(whole.source):
        check_windows(whole)
    folder = None if out is None else claim_folder(out)
    found = predicted(checked, theory)
    census = found.with_demes if checked.demes else found.census
    assert census is not None
    trajectories = trajectories_frame(checked, census).drop(columns="replicate")
    trajectories.attrs["scale"] = checked.scale  # so that `validate` can read these counts
    pooled = found.whole(checked) if checked.demes else None
    result = Prediction(choice, checked, theory, trajectories, folder, found.values, found.cycles, pooled)
    return saved(result, report and not no_report, figures)
