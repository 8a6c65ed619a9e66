"""The Solara page. Each browser tab makes its own Classroom."""

import json
import sys
import threading
import time
from pathlib import Path
from typing import Any
from urllib.parse import quote

import solara
from solara import v

from abm.app import controls
from abm.app.classroom import Classroom
from abm.app.controls import text
from abm.app.pictures import Picture

STYLE = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
SHORTEST_FRAME = 0.15  # seconds: slow enough to follow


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
            controls.chooser(room)
            if room.experiment:
                controls.run_settings(room, room.experiment)
                controls.sliders(room)
        with solara.Div(classes=["abm-main"]):
            _stage(room)


def _use_classroom() -> Classroom:
    _, set_version = solara.use_state(0)

    def enter() -> Classroom:
        launch = json.loads(sys.argv[1])
        return Classroom(launch["scenario"], launch["overrides"], launch["agents"])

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
                text(experiment.scenario.name, "abm-title", "h1")
                text(experiment.scenario.question, "abm-question")
            controls.downloads(experiment)
        with solara.Div(classes=["abm-transport"]):
            controls.transport(room, experiment)
    share = room.replicated
    v.ProgressLinear(active=share is not None, indeterminate=not share, value=100 * (share or 0))
    with solara.Div():
        if room.message:
            v.Html(tag="div", class_="abm-message", attributes={"role": "alert"}, children=[room.message])
        for note in room.notes:
            text(note, "abm-note")
    with solara.Div(classes=["abm-pictures"]):
        for picture in room.pictures:
            _card(picture)


def _card(picture: Picture) -> None:
    with solara.Div(classes=["abm-card", f"abm-{picture.share}"]):
        with solara.Div(classes=["abm-card-top"]):
            text(picture.title, "abm-card-title", "h2")
            text(picture.caption, "abm-caption")
        source = "data:image/svg+xml," + quote(picture.svg, safe=" =:/;,()")
        v.Html(tag="img", attributes={"src": source, "alt": picture.title})
