"""The Solara page. Each browser tab makes its own Classroom. Users' text is never taken as markup."""

import base64
import json
import sys
import threading
import time
from collections.abc import Callable, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any
from urllib.parse import quote

import solara
from solara import v

from abm.app.classroom import Classroom
from abm.app.experiment import REPLICATES, LiveExperiment
from abm.model import limits
from abm.report.page import time_label
from abm.scenario.catalogue import catalogue

STYLE = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
SHORTEST_FRAME = 0.15  # seconds: slow enough to follow
SPEEDS = (1, 5, 25)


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


@solara.component
def Layout(children: Any = ()) -> None:
    """In place of Solara's own, which adds a bar and a drawer."""
    solara.Div(children=list(children))


@solara.component
def Page() -> None:
    room = _use_classroom()
    solara.Style(STYLE)
    with solara.Div(classes=["abm-page"]):
        with solara.Div(classes=["abm-side"]):
            _chooser(room)
            if room.experiment:
                _settings(room, room.experiment)
        with solara.Div(classes=["abm-main"]):
            _stage(room)


def _use_classroom() -> Classroom:
    _, set_version = solara.use_state(0)

    def enter() -> Classroom:
        launch = json.loads(sys.argv[1])
        return Classroom(launch["scenario"], launch["overrides"], launch["agents"], launch["treatment"])

    room: Classroom = solara.use_memo(enter, [])
    room.changed = lambda: set_version(lambda version: version + 1)

    def play(cancelled: threading.Event) -> None:
        while room.playing and not cancelled.is_set():
            started = time.monotonic()
            room.play_frame()
            cancelled.wait(max(0.02, started + SHORTEST_FRAME - time.monotonic()))

    def replicate(cancelled: threading.Event) -> None:
        if room.replicated is not None:
            room.replicate(cancelled)

    solara.use_thread(play, [room.playing], intrusive_cancel=False)
    solara.use_thread(replicate, [room.replicated is None], intrusive_cancel=False)
    return room


def _stage(room: Classroom) -> None:
    if experiment := room.experiment:
        with solara.Div(classes=["abm-top"]):
            with solara.Div(classes=["abm-titles"]):
                _text(experiment.scenario.name, "abm-title", "h1")
                _text(experiment.scenario.question, "abm-question")
            with solara.FileDownload(experiment.scenario.to_toml, "scenario.toml"):
                _button("Scenario", "download", small=True)
            with solara.FileDownload(experiment.csv, "trajectories.csv"):
                _button("Table", "download", small=True)
        with solara.Div(classes=["abm-transport"]):
            _transport(room, experiment)
    share = room.replicated
    v.ProgressLinear(active=share is not None, indeterminate=not share, value=100 * (share or 0))
    with solara.Div():
        if room.message:
            v.Html(tag="div", class_="abm-message", attributes={"role": "alert"}, children=[room.message])
        for note in room.notes:
            _text(note, "abm-note")
    with solara.Div(classes=["abm-pictures"]):
        for picture in room.pictures:
            with solara.Div(classes=["abm-card", f"abm-{picture.share}", *(["abm-tall"] if picture.tall else [])]):
                with solara.Div(classes=["abm-card-top"]):
                    _text(picture.title, "abm-card-title", "h2")
                    _text(picture.caption, "abm-caption")
                source = "data:image/svg+xml," + quote(picture.svg, safe=" =:/;,()")
                v.Html(tag="img", attributes={"src": source, "alt": picture.title})


def _chooser(room: Classroom) -> None:
    source = room.experiment.scenario.source if room.experiment else None
    files = catalogue()

    def choose(name: str | None) -> None:
        if name in files and name != source:
            room.open_file(name, files[name].read_bytes())

    names = [*files] if source is None or source in files else [source, *files]
    solara.Select("Scenario", value=source, values=names, on_value=choose, dense=True)
    FilePicker(
        most_bytes=limits.FILE_BYTES + 1,
        event_chosen=lambda file: room.open_file(file["name"], base64.b64decode(file["data"])),
    )


def _settings(room: Classroom, experiment: LiveExperiment) -> None:
    _text("Run", "abm-heading", "h2")
    with solara.Div(classes=["abm-seed"]):
        _input(room, "seed", "seed", experiment.scenario.seed)
        _button("New seed", "dice-5", room.new_seed, small=True)
    _input(room, "duration", "duration", experiment.scenario.duration)
    for heading, dials in groupby(room.dials, key=lambda dial: dial.heading):
        _text(heading, "abm-heading", "h2")
        for meaning, alike in groupby(dials, key=lambda dial: dial.meaning):
            if meaning:
                _text(meaning, "abm-meaning")
            for dial in alike:
                _input(room, dial.label, dial.key, dial.value, dial.position, dial.stops)


def _input(room: Classroom, label: str, key: str, value: Any, position: int = 0, stops: Sequence[float] = ()) -> None:
    ValueInput(
        label=label,
        shown=_typed(value),
        position=position,
        stops=[_typed(stop) for stop in stops],
        refusals=room.refusals,
        event_entered=lambda typed: room.change(key, typed),
    ).key(key)


def _typed(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def _transport(room: Classroom, experiment: LiveExperiment) -> None:
    """Step, play and reset."""
    over, waiting = not experiment.running, room.replicated is not None
    label, icon = ("Pause", "pause") if room.playing else ("Play", "play")
    _button(label, icon, room.toggle_play, disabled=over, color="primary", outlined=False, classes=["abm-play"])
    _button("Step", "step-forward", room.step, disabled=over)
    _button("Reset", "restore", room.reset)
    with solara.ToggleButtonsSingle(room.speed, on_value=room.set_speed, dense=True):
        for speed in SPEEDS:
            solara.Button(f"{speed}×", value=speed, text=True)
    done = experiment.ensemble is not None
    _button(f"{REPLICATES} replicates", "chart-multiline", room.ask_for_replicates, disabled=waiting or done)
    scenario, population = experiment.scenario, experiment.population
    digits = max(3, len(str(int(scenario.duration))))
    clock = f"{time_label(scenario)} {population.now:,.{digits}g} of {scenario.duration:,.10g}"
    stopped = over and population.now < scenario.duration
    _text(f"{clock}, stopped" if stopped else clock, "abm-clock")


def _text(words: str, style: str, tag: str = "div") -> None:
    v.Html(tag=tag, class_=style, children=[words])


def _button(label: str, icon: str, on_click: Callable[[], Any] | None = None, **look: Any) -> None:
    solara.Button(label, on_click=on_click, icon_name=f"mdi-{icon}", **({"outlined": True} | look))
