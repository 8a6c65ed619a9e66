"""Events on an axis of time, each labelled where it falls."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties

from abm.model.scenario import Scenario
from abm.model.schedule import due_times, tick_count
from abm.report.lettering import POINTS, text_width
from abm.report.style import literal

MOST_MARKS = 20  # on one axis
MOST_ROWS = 3  # of labels
SIZE, LINE, GAP = 8, 10, 5  # in points


@dataclass(frozen=True)
class EventMark:
    label: str
    times: tuple[float, ...]  # empty if it can't be marked
    when: str  # for a caption


def event_marks(scenario: Scenario) -> list[EventMark]:
    """Events have times if they are sure to happen, and not so often that they would crowd the figure."""
    marks = []
    for event, written in zip(scenario.events, scenario.document.get("events", ()), strict=True):
        last = min(event.until, scenario.duration)
        if event.at > last or last == 0:
            continue
        actions = [f"set {', '.join(written['set'])}"] if written.get("set") else []
        actions += [action for action in ("keep", "cap", "add") if action in written]
        few = event.when is None and tick_count(event.at, event.every or 1, last) <= MOST_MARKS
        times = tuple(due_times(scenario, event).tolist()) if few else ()
        when = f"at {event.at:g}" if event.every is None else f"every {event.every:g} from {event.at:g}"
        if event.demes is not None:
            when += f" in {len(event.demes):,} of the demes"
        marks.append(
            EventMark(
                event.name or ", ".join(actions), times, f"{when}{', if its condition holds' if event.when else ''}"
            )
        )
    return marks


def draw_marks(ax: Axes, marks: Sequence[tuple[EventMark, str]]) -> float:
    """Each comes with its colour. The labels stand above the axes, and this gives their height in points.

    A repeated event is labelled once. A label for which there is no room is left to the caption.
    """
    left, right = ax.get_xlim()
    room, font = ax.bbox.width / ax.figure.dpi * POINTS * 0.9, FontProperties(size=SIZE)  # the layout may yet narrow it
    taken: list[float] = []  # how far each row is filled
    shown = [(times, mark, ink) for mark, ink in marks if (times := [t for t in mark.times if left <= t <= right])]
    for times, mark, ink in sorted(shown, key=lambda each: each[0]):
        ax.vlines(times, 0, 1, transform=ax.get_xaxis_transform(), color=ink, linestyle=":", linewidth=1, zorder=1)
        text, place = literal(mark.label, 24), room * (times[0] - left) / (right - left)
        width = text_width(text, font) * POINTS
        begins = min(max(place - width / 2, 0), room - width)
        row = next((row for row, end in enumerate(taken) if end + GAP <= begins), len(taken))
        if row < MOST_ROWS:
            taken[row : row + 1] = [begins + width]
            offset, anchor = (begins - place, 3 + LINE * row), ("data", "axes fraction")
            look: dict[str, Any] = {"fontsize": SIZE, "color": ink, "annotation_clip": False}
            ax.annotate(text, (times[0], 1), offset, anchor, "offset points", **look)
    return LINE * len(taken)
