"""Which papers bear on a scenario, and their readings of it."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from abm.errors import AbmError
from abm.model.scenario import Scenario
from abm.studies.analyse.readings import leon, levin_udovic, mallet, mueller
from abm.studies.analyse.readings.reading import DoesNotApply, Reading
from abm.theory.dynamics import Dynamics
from abm.theory.equilibria.space import held_start
from abm.theory.equilibria.stability import Equilibrium

Reader = Callable[[Reading], None]
TITLES = {
    "leon": "León (1974)",
    "levin_udovic": "Levin and Udovic (1977)",
    "mallet": "Mallet (2012)",
    "mueller": "Mueller (1988)",
}
MOST_SPECIES = 4  # of one preset, that are each read


def readings(scenario: Scenario, equilibria: Sequence[Equilibrium], theory: str | None = None) -> list[Reading]:
    """Where an assumption of a paper fails, a sentence says which."""
    if scenario.demes:  # every paper is of one habitat
        return []
    start, found = held_start(Dynamics(scenario, theory)), []
    for paper, readers in _readers(scenario, theory).items():
        reading: Reading = Reading(paper, TITLES[paper], start, equilibria)
        for read in [_no_heritable_traits] if scenario.has_heritable_traits else readers[:MOST_SPECIES]:
            _attempt(read, reading)
        if len(readers) > MOST_SPECIES:
            reading.sentences.append(f"Only the first {MOST_SPECIES} species are read.")
        if readers:
            found.append(reading)
    return found


def _no_heritable_traits(reading: Reading) -> None:
    raise DoesNotApply("the paper has no polygenic traits")


def _readers(scenario: Scenario, theory: str | None) -> dict[str, list[Reader]]:
    def using(preset: str) -> list[int]:
        return [i for i, population in enumerate(scenario.populations) if population.species.model == preset]

    coevolving = scenario.discrete and len(scenario.populations) == 2 and not using("mueller")
    return {
        "leon": [leon.read] if using("leon") else [],
        "levin_udovic": [levin_udovic.read] if coevolving else [],
        "mallet": [partial(mallet.read, i=i, theory=theory) for i in using("mallet")],
        "mueller": [partial(mueller.read, i=i) for i in using("mueller")],
    }


def _attempt(read: Reader, reading: Reading) -> None:
    """If the reader fails, what it has said so far is kept."""
    told = len(reading.sentences)
    try:
        with np.errstate(all="ignore"):
            read(reading)
    except DoesNotApply as reason:
        subject = "The rest of this reading" if len(reading.sentences) > told else "This reading"
        reading.sentences.append(f"{subject} does not apply: {reason}.")
    except (AbmError, np.linalg.LinAlgError) as error:
        reading.sentences.append(f"This reading stops here. {error}")
