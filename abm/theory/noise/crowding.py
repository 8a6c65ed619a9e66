"""A limit on adults that a finite population sometimes reaches, and sometimes does not."""

import numpy as np

from abm.model.species import UNLIMITED
from abm.theory import steps
from abm.theory.genes import ratio
from abm.theory.noise.shocks import NUDGE, Shocks
from abm.theory.state import Array, State


def thinned_by_chance(state: State, i: int, crowd: Array, shocks: Shocks) -> Array:
    """As `steps.thinned`, with the mean and variance of the lesser of the limit and a normal number of rivals."""
    from scipy.special import ndtr  # slow to import

    cycle = steps.cycle_of(state, i)
    if cycle.max_adults is None:
        return crowd
    limited, rivals = np.array(cycle.rivals) != UNLIMITED, steps.among_rivals(cycle, crowd)
    most = state.places(state.checked(state.value(cycle.max_adults), limited, i, "max_adults"))
    sd = np.sqrt((((rivals[shocks.first :] - rivals[0]) / NUDGE) ** 2).sum(axis=0))
    z = np.clip((most - rivals) / np.maximum(sd, 1e-300), -40, 40)
    below, density = ndtr(z), np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    shortfall = z * below + density  # of the rivals from the limit, in standard deviations
    kept = np.where(z < 0, most - sd * shortfall, rivals - sd * (shortfall - z))
    # The rows' nudges give the variance that is linear in the rivals. This is the rest.
    bent = sd**2 * np.maximum((z * z + 1) * below + z * density - shortfall**2 - below**2, 0)
    stray = steps.among_rivals(cycle, shocks.independent(limited * bent * ratio(crowd, rivals) * shocks.scale))
    return np.where(limited, crowd * np.clip(ratio(kept + stray, rivals), 0, None), crowd)
