"""The ending of the start, by the best means that its size allows, and any that chance would put in its place."""

from typing import NamedTuple

from abm.theory.equilibria.fate import Fate, find_fate
from abm.theory.equilibria.lone_path import follow_alone
from abm.theory.equilibria.roots import add_roots
from abm.theory.equilibria.space import System
from abm.theory.equilibria.stability import Equilibrium, classify
from abm.theory.equilibria.twins import have_parted, nudged, twins


class Followed(NamedTuple):
    fate: Fate
    rest: Equilibrium | None  # at which it ends. In one habitat that is left to the search, if there is one
    linearised: bool  # whether its evidence comes from a Jacobian


def find_endings(system: System, doublings: int) -> tuple[Followed, Followed | None]:
    """The second is where a slight difference leads, if the first has demes in step that it would part."""
    ending, space = _ending(system, doublings), system.space
    fate, path = ending.fate, system.point(ending.fate.attractor)
    if not _may_be_left(ending) or (leaders := twins(space, path)) is None:
        return ending, None
    other = _ending(system.started_from(nudged(path[-1])), doublings)
    leaves = (fate.cycle and fate.cycle.repels) or have_parted(space, leaders, system.point(other.fate.attractor))
    return ending, other if leaves else None


def _may_be_left(ending: Followed) -> bool:
    """By those who are there already."""
    fate, rest = ending.fate, ending.rest
    if fate.cycle:
        return fate.cycle.repels or fate.cycle.neutral
    if rest:
        return rest.stability == "unstable" and not rest.restricted_stable
    return fate.kind != "runaway"


def _ending(system: System, doublings: int) -> Followed:
    if system.has_jacobian:
        fate, rest = find_fate(system, doublings), None
        if fate.kind == "rest" and system.space.divided:
            roots = add_roots(system.space, [], system.point(fate.attractor))
            rest = classify(system, roots[0]) if roots else None
        # The tails of a long cline may be beyond Newton's method, and they don't hinder a path that is followed alone.
        if system.searchable or rest or fate.swinging or fate.kind == "runaway":
            return Followed(fate, rest, linearised=True)
    return Followed(*follow_alone(system), linearised=False)
