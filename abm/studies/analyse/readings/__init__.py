"""Each paper's own reading of a scenario, in plain words.

The analysis prints each reading, puts `{reading.paper: reading.to_dict()}` in its JSON under `readings`, and has
`abm.report.readings.reading_sections(readings)` draw them.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from abm.errors import AbmError
from abm.model.scenario import Scenario
from abm.studies.analyse.readings import leon, levin_udovic, mallet, mueller
from abm.studies.analyse.readings.reading import Reading
from abm.studies.analyse.readings.support import DoesNotApply
from abm.theory.dynamics import Dynamics
from abm.theory.equilibria.conditions import held_start
from abm.theory.equilibria.equilibrium import Equilibrium
from abm.theory.state import State

Reader = Callable[[Reading, State, Sequence[Equilibrium]], None]
TITLES = {
    "leon": "León (1974)",
    "levin_udovic": "Levin and Udovic (1977)",
    "mallet": "Mallet (2012)",
    "mueller": "Mueller (1988)",
}
MOST_SPECIES = 4  # of one preset, that are each read


def readings(scenario: Scenario, equilibria: Sequence[Equilibrium], theory: str | None = None) -> list[Reading]:
    """The readings of the papers that bear on the scenario. Where an assumption fails, a sentence says which."""
    start, found = held_start(Dynamics(scenario, theory)), []
    for paper, readers in _readers(scenario, theory).items():
        reading = Reading(paper, TITLES[paper])
        for read in readers[:MOST_SPECIES]:
            _attempt(read, reading, start, equilibria)
        if len(readers) > MOST_SPECIES:
            reading.sentences.append(f"Only the first {MOST_SPECIES} species are read.")
        if readers:
            found.append(reading)
    return found


def _readers(scenario: Scenario, theory: str | None) -> dict[str, list[Reader]]:
    def users(preset: str) -> list[int]:
        return [i for i, species in enumerate(scenario.species) if species.model == preset]

    coevolving = scenario.discrete and len(scenario.species) == 2 and not users("mueller")
    return {
        "leon": [leon.read] if users("leon") else [],
        "levin_udovic": [levin_udovic.read] if coevolving else [],
        "mallet": [partial(mallet.read, i=i, theory=theory) for i in users("mallet")],
        "mueller": [partial(mueller.read, i=i) for i in users("mueller")],
    }


def _attempt(read: Reader, reading: Reading, start: State, equilibria: Sequence[Equilibrium]) -> None:
    """What was said before an obstacle stands."""
    told = len(reading.sentences)
    try:
        with np.errstate(all="ignore"):
            read(reading, start, equilibria)
    except DoesNotApply as reason:
        subject = "The rest of this reading" if len(reading.sentences) > told else "This reading"
        reading.sentences.append(f"{subject} does not apply: {reason}.")
    except (AbmError, np.linalg.LinAlgError) as error:
        reading.sentences.append(f"This reading stops here. {error}")
