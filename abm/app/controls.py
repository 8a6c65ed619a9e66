"""The page's controls. Users' text is only ever a widget's text, never markup."""

import base64
from collections.abc import Callable
from itertools import groupby
from typing import Any

import solara
from solara import v

from abm.app.classroom import Classroom
from abm.app.dials import Dial
from abm.app.experiment import REPLICATES, Experiment
from abm.model import limits
from abm.report.sections import time_label
from abm.scenario.catalogue import catalogue

SPEEDS = (1, 5, 25)


def text(words: str, style: str, tag: str = "div") -> None:
    v.Html(tag=tag, class_=style, children=[words])


def button(label: str, icon: str, on_click: Callable[[], Any] | None = None, **look: Any) -> None:
    solara.Button(label, on_click=on_click, icon_name=f"mdi-{icon}", **({"outlined": True} | look))


@solara.component_vue("file_picker.vue")
def FilePicker(most_bytes: int, event_chosen: Callable[[dict[str, str]], None]) -> None:
    """Sends a file's name, and its first bytes in base64."""


@solara.component_vue("value_input.vue")
def ValueInput(
    label: str, shown: str, position: int, stops: list[str], refusals: int, event_entered: Callable[[str], None]
) -> None:
    """A box to type in and, if there are stops, a slider. Either sends its text once the user has finished.

    A change in `refusals` redraws it, which puts back the value in force.
    """


def chooser(room: Classroom) -> None:
    source = room.experiment.scenario.source if room.experiment else None
    names = list(catalogue())
    solara.Select(
        "Scenario",
        value=source,
        values=names if source is None or source in names else [source, *names],
        on_value=lambda name: room.open_catalogue(name) if name in names and name != source else None,
        dense=True,
    )
    FilePicker(
        most_bytes=limits.FILE_BYTES + 1,
        event_chosen=lambda file: room.open_file(file["name"], base64.b64decode(file["data"])),
    )


def sliders(room: Classroom) -> None:
    for heading, dials in groupby(room.dials, key=lambda dial: dial.heading):
        text(heading, "abm-heading", "h2")
        for dial in dials:
            _slider(room, dial)


def _slider(room: Classroom, dial: Dial) -> None:
    stops = [_typed(stop) for stop in dial.stops]
    _input(room, dial.label, dial.key, dial.value, dial.position, stops)


def _input(room: Classroom, label: str, key: str, value: Any, position: int, stops: list[str]) -> None:
    ValueInput(
        label=label,
        shown=_typed(value),
        position=position,
        stops=stops,
        refusals=room.refusals,
        event_entered=lambda typed: room.change(key, typed),
    ).key(key)


def _typed(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def transport(room: Classroom, experiment: Experiment) -> None:
    """Step, play and reset."""
    over, waiting = not experiment.running, room.replicated is not None
    label, icon = ("Pause", "pause") if room.playing else ("Play", "play")
    button(label, icon, room.toggle_play, disabled=over, color="primary", outlined=False, classes=["abm-play"])
    button("Step", "step-forward", room.step, disabled=over)
    button("Reset", "restore", room.reset)
    with solara.ToggleButtonsSingle(room.speed, on_value=room.set_speed, dense=True):
        for speed in SPEEDS:
            solara.Button(f"{speed}×", value=speed, text=True)
    done = experiment.ensemble is not None
    button(f"{REPLICATES} replicates", "chart-multiline", room.ask_for_replicates, disabled=waiting or done)
    scenario, population = experiment.scenario, experiment.population
    digits = max(3, len(str(int(scenario.duration))))
    clock = f"{time_label(scenario)} {population.now:,.{digits}g} of {scenario.duration:,.10g}"
    text(clock + (", stopped" if over and population.now < scenario.duration else ""), "abm-clock")


def run_settings(room: Classroom, experiment: Experiment) -> None:
    text("Run", "abm-heading", "h2")
    with solara.Div(classes=["abm-seed"]):
        _input(room, "seed", "seed", experiment.scenario.seed, 0, [])
        button("New seed", "dice-5", room.new_seed, small=True)
    _input(room, "duration", "duration", experiment.scenario.duration, 0, [])


def downloads(experiment: Experiment) -> None:
    with solara.FileDownload(experiment.toml, "scenario.toml"):
        button("Scenario", "download", small=True)
    with solara.FileDownload(experiment.csv, "trajectories.csv"):
        button("Table", "download", small=True)
