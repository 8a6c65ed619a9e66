"""The constant conditions in which a scenario has equilibria."""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from abm.model.environment import environment_path
from abm.model.expression import Expression, evaluate, variables
from abm.model.scenario import Scenario
from abm.model.schedule import environment_times
from abm.theory.dynamics import Dynamics
from abm.theory.events import apply_events
from abm.theory.state import Array, State, first_state


def held_start(dynamics: Dynamics) -> State:
    """The start, once the events of time 0 have run, with each value of the environment at its mean."""
    scenario = dynamics.scenario
    events = [event for event in scenario.events if event.at == 0]
    return dynamics.admissible(apply_events(first_state(scenario, _mean_environment(scenario)), events))


def _mean_environment(scenario: Scenario) -> Array:
    path = environment_path(scenario)
    in_force = path[environment_times(scenario) < scenario.duration] if scenario.duration else path
    means = in_force.mean(axis=0)
    for column, expression in enumerate(scenario.environment.values()):
        inputs = variables(expression)
        if len(inputs) == 1 and inputs.pop().role == "noise":
            exact = _expected(expression)
            means[column] = exact if np.isfinite(exact) else means[column]
    return means


def _expected(expression: Expression) -> float:
    """The mean of a function of one standard normal, which no seed can move."""
    nodes, weights = hermegauss(40)
    return float(np.average(evaluate(expression, lambda _: nodes), weights=weights))
