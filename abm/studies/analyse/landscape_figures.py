"""The ending of an analysis, deme by deme, beside any other stable equilibria and the last censuses of simulations."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from abm.report import style
from abm.report.heat_maps import Shading, draw_map
from abm.report.page import Block, Callout, Section, draw_chart, sentences
from abm.report.profiles import DemeProfile, draw_profiles
from abm.report.space import DrawnSpace
from abm.studies.analyse.landscape import Landscape
from abm.studies.analyse.tables import ALL_BUT_EMPTY, local_measures
from abm.tables.quantities import Meaning, Quantity
from abm.theory.equilibria.search import Survey
from abm.theory.state import Array, State

MOST_OTHERS = 2  # stable equilibria, besides the ending


def landscape_section(landscape: Landscape) -> Section:
    survey, is_map = landscape.survey, _space(landscape).form == "map"
    blocks: list[Block] = [
        draw_chart(f"{each.species} {each.name} by deme", partial(draw_landscape, landscape=landscape, quantity=each))
        for each in landscape.quantities
    ]
    caption = {
        "The numbers are those of the table of equilibria": bool(survey.equilibria),
        "Swings are shown by their mean": survey.fate.swinging or survey.lasting.fate.swinging,
        "The simulations are at their last census, which may come long before the ending. They include any events "
        "and any changes in the environment": bool(landscape.simulated) and not is_map,
        "There is no phase plane, since where the whole heads depends on how it is shared among the demes": True,
    }
    blocks += [sentences(caption), *(Callout(note, "caution") for note in landscape.notes)]
    return Section("Deme by deme", blocks)


def draw_landscape(ax: Axes, landscape: Landscape, quantity: Quantity) -> pd.DataFrame:
    """A grid has room for the lasting ending alone."""
    survey, space = landscape.survey, _space(landscape)
    label = "Density in a deme" if quantity.scales else quantity.label
    share = quantity.meaning is Meaning.FREQUENCY
    if space.form == "map":
        centre = _profile("", style.BLUE, _values(space, survey.lasting.fate.attractor, quantity)).centre
        shading = Shading.spanning(label, [centre], quantity.scales, share)
        return draw_map(ax, space, centre, shading, f"{quantity.species}. {_name(survey.lasting)}")
    states = {_name(survey): survey.fate.attractor}
    if survey.parted:
        states[f"{_name(survey.lasting)}, once the demes part"] = survey.parted.attractor
    ends = (survey.destination, survey.lasting.destination)
    others = [index for index, each in enumerate(survey.equilibria) if each.stable and index not in ends]
    states |= {f"Equilibrium {index}, stable": survey.equilibria[index].state for index in others[:MOST_OTHERS]}
    values = {name: _values(space, state, quantity) for name, state in states.items()}
    colours = (style.BLUE, style.ORANGE, style.PURPLE, style.SKY)
    profiles = [_profile(name, colour, each) for (name, each), colour in zip(values.items(), colours, strict=False)]
    if landscape.simulated:
        last = np.array([_values(space, each, quantity)[-1] for each in landscape.simulated])
        name = f"Mean of {len(last)} simulated" if len(last) > 1 else "One simulated"
        profiles.append(_profile(f"{name}, at the last census", style.GREEN, last))
    band = "Lowest to highest"
    table = draw_profiles(ax, space, profiles, label, quantity.species, share=share, band_label=band)
    if quantity.scales and not table["value"].any():  # nobody anywhere, which would centre the axis on 0
        ax.set_ylim(-0.02, 1)
    return table


def _space(landscape: Landscape) -> DrawnSpace:
    demes = landscape.survey.system.scenario.demes
    assert demes
    return DrawnSpace(demes)


def _name(survey: Survey) -> str:
    if (index := survey.destination) is not None:
        return f"Ending: equilibrium {index}, {survey.equilibria[index].stability}"
    if survey.fate.kind in ("unsettled", "runaway"):
        return f"Last followed: {survey.fate.kind}"
    return f"Ending: {survey.fate.kind}"


def _values(space: DrawnSpace, state: State, quantity: Quantity) -> Array:
    """A profile for each of the states."""
    own = local_measures(state, ALL_BUT_EMPTY)[quantity.species]
    numbers = np.atleast_2d(own[quantity.whole])
    values = np.atleast_2d(own.get(quantity, np.nan * numbers))
    return space.profile(values, None if quantity.scales else numbers)


def _profile(name: str, colour: str, values: Array) -> DemeProfile:
    known = np.isfinite(values).sum(axis=0)
    band = np.array([np.fmin.reduce(values), np.fmax.reduce(values)]) if len(values) > 1 else None
    return DemeProfile(name, colour, np.nansum(values, axis=0) / np.where(known, known, np.nan), band)
