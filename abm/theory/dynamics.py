"""A theory's law of motion: one generation, or the rates of change, from any state.

    dynamics = Dynamics(scenario, "limit")
    state = first_state(scenario, environment_row)      # or any state of `path.follow`
    many = state.with_densities([densities])            # for each species, an array (..., genotypes or kinds)
    dynamics.step(many).by_genotype                     # discrete time: the next census, before its events
    dynamics.rates(many)                                # continuous time: by kind

`events.apply_events(state, events)` runs the events of a moment, for many states at once as well.
"""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace

import numpy as np

from abm.errors import InputError, LimitError, suggest
from abm.model.expression import Expression, uses
from abm.model.scenario import Scenario
from abm.model.species import Species
from abm.scenario.presets import AYALA
from abm.theory import limit
from abm.theory.genes import hardy_weinberg
from abm.theory.papers import ayala, leon, mallet, mueller, wright_fisher
from abm.theory.state import Array, Cohort, State, share_between_sexes

THEORIES = ("paper", "limit", "hardy_weinberg")
RUNAWAY = 1e30  # a density beyond any use, yet whose powers are still finite
VANISHED = 1e-280  # below this a density is about to lose its digits, and counts as 0
GENERATIONS: dict[str | None, Callable[[State, int], Cohort]] = {
    "leon": leon.generation,
    "mueller": mueller.generation,
    "wright_fisher": wright_fisher.generation,
    **dict.fromkeys(AYALA, ayala.generation),
}


def choose_theory(scenario: Scenario, theory: str | None = None) -> str:
    """The theory asked for, once checked; by default the paper's if all species share one preset."""
    obstacles = [obstacle for species in scenario.species if (obstacle := _obstacle(species))]
    models = {species.model for species in scenario.species}
    if theory is None:
        return "limit" if obstacles or len(models) > 1 else "paper"
    if theory not in THEORIES:
        advice = (
            "Mallet's `weighted_sires` is `paper`." if theory == "weighted_sires" else suggest(str(theory), THEORIES)
        )
        raise InputError(f"There is no theory `{theory}`. {advice}")
    if theory == "hardy_weinberg" and models != {"mallet"}:
        obstacles = ["it is a reading of the `mallet` preset, which every species must use"]
    if theory != "limit" and obstacles:
        raise InputError(
            f"{scenario.source}: the theory `{theory}` does not apply: {obstacles[0]}. "
            "Use the theory `limit`, which every scenario has."
        )
    return theory


def _obstacle(species: Species) -> str | None:
    if species.model is None:
        return f"species `{species.name}` has no `model`, and so no paper"
    if not species.as_published:
        change = "has mutation" if species.mutation else f"changes the life cycle of the `{species.model}` preset"
        return f"species `{species.name}` {change}"
    for name, trait in species.traits.items():
        if uses(trait, "adults", "size", "eaten"):
            return f"trait `{name}` of species `{species.name}` depends on `adults`, `size` or `eaten`"
    return None


class Dynamics:
    def __init__(self, scenario: Scenario, theory: str | None = None) -> None:
        self.scenario = scenario
        self.theory = choose_theory(scenario, theory)

    def cohorts(self, state: State) -> list[Cohort]:
        """Discrete time: the adults that each species' census becomes, and their young."""
        with np.errstate(all="ignore"):
            if self.theory == "limit":
                return limit.generation(state)
            return [GENERATIONS[species.model](state, i) for i, species in enumerate(self.scenario.species)]

    def step(self, state: State, cohorts: list[Cohort] | None = None) -> State:
        """Discrete time: the next census, before the environment changes or any event runs."""
        young = (cohort.newborns * (cohort.newborns >= VANISHED) for cohort in cohorts or self.cohorts(state))
        densities = tuple(map(share_between_sexes, young, self.scenario.species))
        return check_growth(replace(state, time=state.time + 1, densities=densities))

    def rates(self, state: State) -> list[Array]:
        """Continuous time: each species' rates of change, by kind."""
        law = {"limit": limit.rates, "paper": mallet.rates, "hardy_weinberg": mallet.hardy_weinberg_rates}[self.theory]
        with np.errstate(all="ignore"):
            return [law(state, i) for i in range(len(state.densities))]

    def admissible(self, state: State) -> State:
        """A start, or what an event leaves, as the theory sees it: `hardy_weinberg` pairs all genes anew."""
        if self.theory != "hardy_weinberg":
            return state
        parts = zip(state.totals, state.frequencies, self.scenario.species, strict=True)
        return state.with_densities([N * hardy_weinberg(p, species.genetics) for N, p, species in parts])


def reads_time(scenario: Scenario) -> bool:
    """Whether any formula of a life cycle, or any amount of food, has `t` in it."""

    def reads(part: object) -> bool:
        if isinstance(part, Expression):
            return uses(part, "t")
        if is_dataclass(part):
            return any(reads(getattr(part, each.name)) for each in fields(part))
        return isinstance(part, tuple) and any(map(reads, part))

    return reads((scenario.pools, *((each.cycle, each.siring, each.immigration) for each in scenario.species)))


def check_growth(state: State) -> State:
    if state.strict:
        for i, density in enumerate(state.totals):
            if not density.max(initial=0) < RUNAWAY:
                raise runaway(state, i)
    return state


def runaway(state: State, i: int) -> LimitError:
    return LimitError(
        f"The prediction for species `{state.scenario.species[i].name}` grows without bound, and is out of range "
        f"at time {state.time:.6g}. Add density dependence, or lower `duration`."
    )
