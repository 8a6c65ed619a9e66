"""What one browser tab holds, and what its controls do. Nothing here knows of the browser."""

import secrets
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from abm.app.dials import Dial, dials
from abm.app.experiment import REPLICATES, LiveExperiment
from abm.app.pictures import Gallery, Picture
from abm.ensemble.workers import spoken
from abm.errors import AbmError, Problem, blaming
from abm.model.scenario import Scenario
from abm.report.words import LANDE
from abm.scenario.building import build
from abm.scenario.document import parse_document, thaw
from abm.scenario.loading import load
from abm.scenario.overrides import parse_value, split_key
from abm.scenario.reach import unreachable_stage
from abm.studies.choice import choose_treatment
from abm.studies.user_code import agent_classes

STEP_SECONDS, FRAME_SECONDS = 2.0, 0.5  # the longest that the page waits for a step, and for a frame of play
LONG_RUN_SECONDS = 120
PROGRESS_STEP = 0.05  # the share of the ensemble that is done between redrawings of its bar


class Abandoned(Exception):
    """Nobody is waiting for these replicates any more."""


class Classroom:
    """A control that fails leaves the experiment as it was, and sets `message`."""

    def __init__(
        self, scenario: str, overrides: Mapping[str, Any], agents: Sequence[str] = (), treatment: str | None = None
    ) -> None:
        self.experiment: LiveExperiment | None = None
        self.opened: Scenario | None = None  # before any slider moved
        self.pictures: list[Picture] = []
        self.message = ""
        self.refusals = 0
        self.playing = False
        self.speed = 1  # steps to a frame
        self.replicated: float | None = None  # the share of the ensemble that is done, while it runs
        self._agents = list(agents)
        self._choice_notes: list[str] = []
        self.changed: Callable[[], None] = lambda: None  # the page listens here
        self._gallery: Gallery | None = None
        self._drawing = threading.Lock()
        with self._acting():
            self._open(load(scenario, overrides), treatment)

    @property
    def dials(self) -> list[Dial]:
        return dials(self.opened, self.experiment.scenario) if self.opened and self.experiment else []

    @property
    def notes(self) -> list[str]:
        if (experiment := self.experiment) is None:
            return []
        notes = [*self._choice_notes, *experiment.scenario.cautions]
        if own := ", ".join(sorted({agent.__name__ for agent in experiment.agents.values()})):
            notes.append(f"This population runs {own}. The prediction and the replicates follow the scenario alone.")
        elif self._agents:
            notes.append("Your agent class is not in use: this scenario has no species of that name.")
        if experiment.why_no_prediction:
            notes.append(f"There is no prediction. {experiment.why_no_prediction}")
        if experiment.approximate:
            notes.append(f"The prediction is approximate. {LANDE}")
        if (now := experiment.population.now) and experiment.running:
            rest = experiment.seconds * (experiment.scenario.duration - now) / now
            if rest > LONG_RUN_SECONDS:
                notes.append(f"Playing to the end will take about {spoken(rest)}. A lower scale is quicker.")
        return notes

    def open_file(self, name: str, data: bytes) -> None:
        """As `load` reads a file, but under the name that the user knows it by."""
        with self._acting():
            with blaming(name):
                scenario = build(thaw(parse_document(data)), name)
            if error := unreachable_stage(scenario):
                raise error
            self._open(scenario)

    def change(self, key: str, value: Any) -> None:
        """Start again, with the same seed unless that is the key. Text is read as --set reads it."""
        with self._acting(), blaming(key):
            if self.experiment:
                value = parse_value(value) if isinstance(value, str) else value
                changed = load(self.experiment.scenario, {key: value})
                _check_range(self.experiment.scenario, changed, key)
                self._start(changed)

    def new_seed(self) -> None:
        self.change("seed", _short_seed())

    def reset(self) -> None:
        with self._acting():
            self.playing = False
            if self.experiment:
                self._start(self.experiment.scenario)

    def step(self) -> None:
        with self._acting():
            self.playing = False
            if self.experiment:
                self.experiment.advance(1, STEP_SECONDS)

    def toggle_play(self) -> None:
        self.playing, self.message = not self.playing, ""
        self.changed()

    def set_speed(self, speed: int) -> None:
        self.speed = speed
        self.changed()

    def play_frame(self) -> None:
        with self._acting(keep_message=True):
            if self.experiment:
                self.experiment.advance(self.speed, FRAME_SECONDS)

    def ask_for_replicates(self) -> None:
        self.replicated, self.message = 0.0, ""
        self.changed()

    def replicate(self, cancelled: threading.Event) -> None:
        """Run the ensemble that was asked for. It takes a while, so it has a thread of its own."""
        experiment, done = self.experiment, 0.0

        def progress(replicates: float) -> None:
            nonlocal done
            if cancelled.is_set() or experiment is not self.experiment:
                raise Abandoned
            done += replicates
            if done / REPLICATES >= (self.replicated or 0) + PROGRESS_STEP:
                self.replicated = done / REPLICATES
                self.changed()

        with suppress(Abandoned), self._acting(keep_message=True):
            try:
                if experiment:
                    experiment.replicate(progress)
            finally:
                if experiment is self.experiment:
                    self.replicated = None

    def _open(self, whole: Scenario, treatment: str | None = None) -> None:
        """The treatment's changes are made once, here, so that a slider has the last word."""
        choice = choose_treatment(whole, treatment)
        scenario = choice.scenario
        if scenario.seed is None:
            scenario = load(scenario, {"seed": self.experiment.scenario.seed if self.experiment else _short_seed()})
        self._start(scenario)
        self.opened, self.playing = scenario, False
        self._choice_notes = [note for note in (choice.announcement, *choice.lost_changes) if note]

    def _start(self, scenario: Scenario) -> None:
        """Agent files are read afresh, so that Reset shows a student's latest edit."""
        names = [species.name for species in scenario.species]
        suitable = [text for text in self._agents if "=" not in text or text.partition("=")[0].strip() in names]
        agents = agent_classes(scenario, suitable)
        before, experiment = self.experiment, LiveExperiment(scenario, agents)
        if before and before.scenario == experiment.scenario:
            experiment.ensemble = before.ensemble
        self.experiment, self._gallery, self.replicated = experiment, Gallery(experiment), None

    @contextmanager
    def _acting(self, keep_message: bool = False) -> Iterator[None]:
        """Afterwards the page shows whatever came of it."""
        try:
            yield
            if not keep_message:
                self.message = ""
        except AbmError as error:
            self.message, self.refusals = str(error), self.refusals + 1
        with self._drawing:  # so that a late frame of the last experiment never covers the new one
            if gallery := self._gallery:
                self.playing &= gallery.experiment.running
                self.pictures = gallery.pictures()
        self.changed()


def _check_range(before: Scenario, after: Scenario, key: str) -> None:
    """A preset's range, which in a file only warns, refuses a value here."""
    match split_key(key):
        case ["species", name, "traits", trait, *_] if set(after.cautions) - set(before.cautions):
            note = next(species for species in after.species if species.name == name).about[trait]
            raise Problem("", f"must be {note.range_in_words}. Type a value in that range.")


def _short_seed() -> int:
    """One that can be read out to a class."""
    return 10_000 + secrets.randbelow(90_000)
