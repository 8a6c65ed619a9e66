"""An analysis in plain words, for the terminal and the report alike."""

import math
from typing import Any

import pandas as pd

from abm.model.scenario import Scenario
from abm.report.words import beside_one, unbroken, yes_or_no
from abm.theory.dynamics import reads_time
from abm.theory.equilibria.equilibrium import Equilibrium
from abm.theory.equilibria.fate import Fate
from abm.theory.equilibria.search import Survey

MOST_LISTED = 12  # equilibria in the terminal; of a species' alleles, half as many
SHAPES = {1: "line", 2: "surface"}


def number(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value + 0.0:.{5 if abs(value) >= 100 else 4}g}"


def _value(quantity: str, value: float) -> str:
    return number(value) if quantity == "N" else beside_one(value)


def state_text(state: dict[str, dict[str, float]]) -> str:
    """Those who are present, with the frequencies that don't go without saying."""
    parts = []
    for species, values in state.items():
        if values["N"] > 0:
            mixed = [name for name, p in values.items() if name != "N" and 0 < p < 1 - 1e-12]
            names = ["N", *(mixed[:1] if len(values) == 3 else mixed)]
            shown = [f"{name} = {_value(name, values[name])}" for name in names[: MOST_LISTED // 2]]
            parts.append(f"{species} " * (len(state) > 1) + ", ".join(shown + ["..."] * (len(shown) < len(names))))
    return "; ".join(parts) or "N = 0"


def eigenvalues_text(pairs: list[list[float]], most: int) -> str:
    shown = [f"{re:.4g} ± {im:.4g}i" if im else beside_one(round(re, 10)) for re, im in pairs if im >= 0]
    return ", ".join(shown[:most] + ["..."] * (len(shown) > most))


def stability_text(entry: dict[str, Any]) -> str:
    """The verdict on one equilibrium of the JSON, with its reason."""
    invaders = [_invader(each, entry) for each in entry["invasions"] if each["invades"]]
    if directions := entry["neutral_directions"]:
        kind = "an unstable" if entry["stability"] == "unstable" else "a neutral"
        verdict = f"one point of {kind} {SHAPES.get(directions, 'region')} of equilibria"
    elif entry["stability"] != "unstable":
        verdict = "stable" if entry["stable"] else "neutral to first order"
    elif entry["intrinsically_stable"]:
        verdict = "unstable by overshooting, though intrinsically stable"
    else:
        verdict = "unstable"
    more = f" and {len(invaders) - 3} more" * (len(invaders) > 3)
    return verdict + f": invaded by {', '.join(invaders[:3])}{more}" * bool(invaders)


def equilibria_lines(entries: list[dict[str, Any]]) -> list[str]:
    lines = []
    for index, entry in enumerate(entries[:MOST_LISTED]):
        lines.append(f"{index:>4}  {entry['composition']}: {state_text(entry['state'])}")
        lines.append(f"        {stability_text(entry)}. Eigenvalues {eigenvalues_text(entry['eigenvalues'], 4)}")
    if (more := len(entries) - MOST_LISTED) > 0:
        lines.append(f"      ... and {more} more, in the tables and the JSON")
    return lines


def equilibria_table(entries: list[dict[str, Any]]) -> pd.DataFrame:
    rows = [
        (
            index,
            entry["composition"],
            unbroken(state_text(entry["state"])),
            stability_text(entry),
            yes_or_no(entry["restricted_stable"]),
            eigenvalues_text(entry["eigenvalues"], 8),
        )
        for index, entry in enumerate(entries)
    ]
    return pd.DataFrame(rows, columns=["", "Present", "State", "Stability", "Restricted-stable", "Eigenvalues"])


def ending_sentence(survey: Survey, found: dict[str, Any]) -> str:
    fate, ending = survey.fate, found["ending"]
    discrete = survey.system.space.discrete
    if (index := ending["equilibrium"]) is not None:
        entry = found["equilibria"][index]
        warning = " It is unstable, so individuals will leave it, given the alleles and species to do so."
        goes = f"From its start the scenario goes to equilibrium {index} ({entry['composition']})."
        return goes + (warning if entry["stability"] == "unstable" else _slowness(survey.equilibria[index]))
    if fate.kind == "runaway":
        return f"From its start the scenario has no end that can be followed. {fate.failure}"
    if fate.kind == "rest":
        return (
            f"From its start the scenario comes to rest at {state_text(ending['low'])}. That point is not listed: "
            "it lies on a line of equilibria, or at a jump in a formula, where there are no eigenvalues."
        )
    if fate.kind == "chaos":
        return f"From its start the scenario ends in chaos, where close paths part: {_ranges(ending)}.{_evidence(fate)}"
    if fate.kind == "cycle" and fate.period:
        length = f"{'' if fate.cycle else 'about '}{fate.period:.4g} {'generations' if discrete else 'units of time'}"
        return f"From its start the scenario ends on a cycle of {length}: {_ranges(ending)}.{_evidence(fate)}"
    where = _ranges(ending) if fate.swinging else state_text(ending["low"])
    when = f"{'generation' if discrete else 'time'} {number(fate.time)}"
    return (
        f"From its start the scenario is still changing at {when}: {where}. Its ending is unsettled.{_evidence(fate)}"
    )


def _slowness(equilibrium: Equilibrium) -> str:
    """A sentence to follow another, if the approach outlasts the scenario, whose figures then don't show the ending."""
    scenario, slowest = equilibrium.state.scenario, equilibrium.eigenvalues[0]
    if not equilibrium.stable or not slowest:
        return ""
    half_life = -math.log(2) / (math.log(abs(slowest)) if scenario.discrete else slowest.real)
    if half_life <= scenario.duration:
        return ""
    unit = "generations" if scenario.discrete else "units of time"
    return f" It gets there slowly: close to it, a gap takes {number(float(f'{half_life:.2g}'))} {unit} to halve."


def _evidence(fate: Fate) -> str:
    """What a cycle or chaos rests on, or what leaves a path unsettled, as a sentence to follow another."""
    if fate.cycle and fate.cycle.neutral:
        return " The cycle is neutral: a start close by may keep to another."
    if fate.cycle:
        return f" Its largest Floquet multiplier has modulus {beside_one(round(fate.cycle.multiplier, 6), 3)}."
    if fate.kind == "cycle":
        return " It is quasi-periodic: it never repeats exactly, and close paths stay close."
    if fate.kind == "chaos":
        return f" Its largest Lyapunov exponent is about {fate.exponent:.2g}."
    if fate.underflowed:
        return " An allele or species has become too rare to follow. Individuals would lose it for good."
    return ""


def notes(scenario: Scenario, survey: Survey) -> list[str]:
    """What was held constant, and what the search may have missed."""
    said = []
    if scenario.environment:
        means = zip(scenario.environment, survey.system.start.environment, strict=True)
        held = ", ".join(f"{name} = {number(round(mean, 12))}" for name, mean in means)
        said.append(f"The environment is held at its mean ({held}), so what its changes cause is not shown.")
    if any(event.at > 0 or event.every for event in scenario.events):
        said.append("Events after time 0 are left out. To analyse the world after one, give its values with --set.")
    if reads_time(scenario):
        said.append("Formulas of `t` are held at t = 0.")
    if survey.faces_searched < survey.faces:
        every = f"{survey.faces:,}" if survey.faces < 1e9 else "the many"
        said.append(
            f"Only {survey.faces_searched:,} of {every} combinations of alleles and species were searched, "
            "and those to which paths led."
        )
    if survey.search.cut_short:
        said.append("The list of equilibria is incomplete: the search was still finding more when it stopped.")
    elif survey.search.unbalanced:
        said.append(
            "The list of equilibria is incomplete: their indices don't add up, so one was missed or lies at a jump "
            "in a formula."
        )
    return [*said, "The search is numerical, and may miss equilibria."]


def _invader(invasion: dict[str, Any], entry: dict[str, Any]) -> str:
    if invasion["allele"] is None:
        return str(invasion["species"])
    return f"{invasion['species']}'s " * (len(entry["state"]) > 1) + f"allele {invasion['allele']}"


def _ranges(ending: dict[str, Any]) -> str:
    """Of every density, and of the frequencies that swing."""
    parts = []
    for species, low in ending["low"].items():
        high = ending["high"][species]
        moving = [name for name in low if name != "N" and high[name] - low[name] > 0.005]
        for name in ["N", *moving[: 1 if len(low) == 3 else 3]]:
            ends = dict.fromkeys([_value(name, low[name]), _value(name, high[name])])
            parts.append(
                f"{species} " * (len(ending["low"]) > 1) + f"{name} {'from ' * (len(ends) > 1)}{' to '.join(ends)}"
            )
    return "; ".join(parts)
