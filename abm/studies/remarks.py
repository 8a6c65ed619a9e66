"""What can make a final number mislead, in words, for a run, a sweep or a prediction: cycles, and events."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from abm.model.scenario import Scenario
from abm.report.words import interval_text, number, predicted_heading, time_units, time_word
from abm.scenario.formula import words_in
from abm.scenario.overrides import split_key
from abm.studies.cycles import FinalCycle, Range
from abm.tables.columns import describe, label

MOST_CYCLES = 4  # that get sentences of their own


def cycle_notes(cycles: Sequence[tuple[Mapping[str, Any], FinalCycle]], scenario: Scenario) -> list[str]:
    """Each cycle comes with its point."""
    notes = [_cycle_note(point, cycle, scenario) for point, cycle in cycles[:MOST_CYCLES]]
    if len(cycles) > MOST_CYCLES:
        notes.append(f"There are {len(cycles) - MOST_CYCLES:,} more cycles. The report and the JSON list them.")
    if cycles:
        advice = f"compare a measure, such as mean({cycles[0][1].quantity.name})"
        if any(cycle.hidden for _, cycle in cycles):
            advice = "the records are too sparse to show it, so figures and measures mislead too. Lower `record_every`"
        notes[-1] += f" A final value in a cycle depends on when the run stops: {advice}."
    return notes


def cycle_record(point: Mapping[str, Any], cycle: FinalCycle) -> dict[str, Any]:
    """For the JSON."""
    ranges = {"predicted": cycle.predicted, "simulated": cycle.simulated}
    return {
        **point,
        "species": cycle.quantity.species,
        "quantity": cycle.quantity.name,
        "period": cycle.period,
        "after": cycle.start,
        "until": cycle.end,
        "fading": cycle.fading,
        "hidden": cycle.hidden,
        **({"approximate": True} if cycle.approximate else {}),
        **{source: found and found._asdict() for source, found in ranges.items()},
    }


def cycles_table(cycles: Sequence[tuple[Mapping[str, Any], FinalCycle]]) -> pd.DataFrame:
    rows, predicted = [], predicted_heading(any(cycle.approximate for _, cycle in cycles))
    for point, cycle in cycles:
        row: dict[str, Any] = {key: label(value) for key, value in point.items()}
        row |= {"Quantity": str(cycle.quantity), "Period": cycle.period}
        for source, found in (predicted, cycle.predicted), ("Simulated", cycle.simulated):
            if found:
                row |= {f"{source} mean": found.mean, f"{source} range": interval_text(found.low, found.high)}
        rows.append(row)
    return pd.DataFrame(rows)


def _cycle_note(point: Mapping[str, Any], cycle: FinalCycle, scenario: Scenario) -> str:
    def told(found: Range) -> str:
        return f"a mean of {number(found.mean)} and a range of {number(found.low)} to {number(found.high)}"

    unit, length = time_units(scenario), cycle.end - cycle.start
    noun = "approximate prediction" if cycle.approximate else "prediction"
    prediction = f"the {noun} without noise" if scenario.noises else f"the {noun}"
    parts = [f"{prediction} has {told(cycle.predicted)}"] if cycle.predicted else []
    parts += [f"a typical replicate has {told(cycle.simulated)}"] if cycle.simulated else []
    where, fading = f"With {describe(point)}, " if point else "", ", though it is dying down" if cycle.fading else ""
    return (
        f"{where}{cycle.quantity} cycles at the end of the {noun if cycle.predicted else 'replicates'}"
        f"{fading}, with a peak about every {number(cycle.period, 2)} {unit}. "
        f"Over the last {number(math.ceil(length) if scenario.discrete else length, 3)} {unit}, {', and '.join(parts)}."
    )


def overwritten(scenario: Scenario, key: str) -> Iterator[str]:
    """A note if events replace the trait or the food that this key changes."""
    match split_key(key):
        case ["species", owner, "traits", name, *_]:
            species: str | None = owner
        case ["food", name]:
            species = None
        case _:
            return
    events = []
    for event, written in zip(scenario.events, scenario.document.get("events", ()), strict=True):
        concerns = species is None or any(scenario.species[i].name == species for i in event.species)
        value = written.get("set", {}).get(name)
        if concerns and value is not None and name not in words_in(value) and event.at <= scenario.duration:
            events.append(event)
    if events:
        first = min(events, key=lambda event: event.at)
        label = first.name or str(scenario.events.index(first))
        when = f"{time_word(scenario)} {first.at:.10g}"
        when = f"when it acts, from {when} on" if first.when else f"at {when}"
        where = "" if first.demes is None else " in its demes"
        yield (
            f"The event `{label}` overwrites {name}{where} {when}, "
            f"so the value of {key} holds{' there' if where else ''} only until then. "
            f"The value that follows is events.{label}.set.{name}."
        )
