"""A life cycle as a picture: the stages from top to bottom, and their offspring going back up the left side.

Lengths are in inches, from the top left corner. Every label has a lane of its own, to which it is wrapped.
"""

from dataclasses import asdict
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyBboxPatch

from abm.model.species import Species
from abm.report.lettering import FORMULA, POINTS, text_width, wrapped
from abm.report.life_outline import StageBox, arrivals, outline
from abm.report.style import BLUE, GREEN, GREY, INK, PANEL_DPI, PANEL_WIDTH, VERMILION, lighter, literal

SIZE, SPACING = 8, 1.2  # of labels: in points, and from line to line
EDGE, PAD = 0.08, 0.06
LEFT, RIGHT = 1.45, 3.05  # of the boxes
ADVANCE, MATURE = LEFT + 0.15, RIGHT - 0.1  # where those arrows run
LOOP, LOOP_HEIGHT = RIGHT + 0.2, 0.2
SHORTEST_ARROW = 0.28
STACK = 0.035  # from a box to those that show behind it, if it has several classes
MOST_CELLS = 4  # classes that are each drawn within a box
HEADS = {"down": "v", "left": "<"}

Point = tuple[float, float]


def life_diagram(species: Species, titled: bool = True) -> tuple[Figure, pd.DataFrame]:
    """With the table of what it says."""
    boxes, sheet = outline(species), _Sheet()
    summit = EDGE
    if titled:
        title = f"Life cycle of {species.name}"
        summit += sheet.write(title, EDGE, EDGE, PANEL_WIDTH - 2 * EDGE, size=10, bold=True) + 2 * PAD
    y = summit + max(0.2, PAD + sheet.write(arrivals(species), ADVANCE + PAD, summit, _room(ADVANCE), VERMILION))
    sheet.arrow([(EDGE, summit), (ADVANCE, summit), (ADVANCE, y)], "down", VERMILION)
    for box in boxes:
        bottom, clear = _draw_stage(sheet, box, y, summit)
        y = _draw_moving_on(sheet, box, bottom, clear)
    if boxes[-1].advance:
        y += sheet.write(boxes[-1].ending, LEFT, y + PAD / 3, _room(LEFT), GREY)
    table = pd.DataFrame([asdict(box) | {"notes": "; ".join(box.notes)} for box in boxes])
    return sheet.finished(y + EDGE), table.rename(columns={"name": "stage"})


def _draw_stage(sheet: "_Sheet", box: StageBox, top: float, summit: float) -> tuple[float, float]:
    """Gives the foot of its box, and that of the labels beside it."""
    room, y = RIGHT - LEFT - 2 * PAD, top + PAD
    y += sheet.write(box.name, LEFT + PAD, y, room, size=9, bold=True)
    y += sheet.write(box.extent, LEFT + PAD, y, room, GREY)
    if box.classes > 1:
        cells = ["○"] * box.classes if box.classes <= MOST_CELLS else ["○", "○", "…", "○"]
        y += sheet.write(" → ".join(cells), LEFT + PAD, y, room, GREY)
    for note in box.notes:
        y += sheet.write(note, LEFT + PAD, y, room)
    bottom = clear = y + PAD / 2
    sheet.box(box, top, bottom)
    if box.breed:
        level = top + 2 * PAD
        sheet.line([(LEFT, level), (EDGE, level), (EDGE, summit)], VERMILION)
        below = level + PAD / 2
        clear = max(clear, below + sheet.write(box.breed, EDGE + PAD, below, LEFT - EDGE - 2 * PAD, VERMILION))
    if box.stay:
        out, back = top + PAD, top + PAD + LOOP_HEIGHT
        sheet.arrow([(RIGHT, out), (LOOP, out), (LOOP, back), (RIGHT + STACK, back)], "left", BLUE)
        bottom_of_label = out + sheet.write(box.stay, LOOP + PAD, out, _room(LOOP), BLUE)
        clear = max(clear, bottom_of_label)
    return bottom, clear


def _draw_moving_on(sheet: "_Sheet", box: StageBox, bottom: float, clear: float) -> float:
    """Gives the top of the next box."""
    y, height = (clear if box.mature else bottom) + 1.5 * PAD, 0.0
    if box.advance:
        # Beside a label that hangs below the box, only the box's own width is free.
        end = MATURE if box.mature else RIGHT if clear > bottom else PANEL_WIDTH - EDGE
        height = sheet.write(box.advance, ADVANCE + PAD, y, end - ADVANCE - 2 * PAD)
    if box.mature:
        height = max(height, sheet.write(box.mature, MATURE + PAD, y, _room(MATURE)))
    following = max(y + height + PAD, bottom + SHORTEST_ARROW, clear + PAD)
    if box.advance:
        sheet.arrow([(ADVANCE, bottom), (ADVANCE, following)], "down", INK)
    if box.mature:
        sheet.arrow([(MATURE, bottom), (MATURE, following)], "down", INK, linestyle=(0, (2, 1.5)))
    return following


def _room(x: float) -> float:
    """For a label to the right of a line."""
    return PANEL_WIDTH - EDGE - x - PAD


class _Sheet:
    """A figure whose height is settled last."""

    def __init__(self) -> None:
        self._figure = Figure(dpi=PANEL_DPI)
        self._figure.set_layout_engine("none")
        self._ax = self._figure.add_axes((0, 0, 1, 1))
        self._ax.set_axis_off()

    def write(
        self, words: str, x: float, y: float, room: float, ink: str = INK, size: float = SIZE, bold: bool = False
    ) -> float:
        """Gives the height that it takes."""
        font = FontProperties(size=size, weight="bold" if bold else "normal")
        words = literal(words, 120)
        if text_width(words, font) > room:  # a long value begins on a line of its own
            words = words.replace(": ", ":\n", 1)
        lines, step = wrapped(words, font, room, FORMULA).split("\n"), size * SPACING / POINTS
        for place, line in enumerate(lines):
            self._ax.text(x, y + (place + 0.75) * step, line, fontproperties=font, color=ink)
        return len(lines) * step

    def box(self, stage: StageBox, top: float, bottom: float) -> None:
        """One that feeds is green, and one with a limit has a heavy edge."""
        fill = lighter(GREEN, 0.8) if stage.feeds else lighter(BLUE, 0.92)
        for shift in (STACK, 0) if stage.classes > 1 else (0,):
            heavy = stage.limited and not shift
            look: dict[str, Any] = {"fc": fill, "ec": INK if heavy else GREY, "linewidth": 1.8 if heavy else 0.8}
            corner, rounded = (LEFT + shift, top + shift), "round,pad=0,rounding_size=0.05"
            self._ax.add_patch(FancyBboxPatch(corner, RIGHT - LEFT, bottom - top, rounded, zorder=2.5, **look))

    def line(self, points: list[Point], ink: str, **look: Any) -> None:
        self._ax.plot(*zip(*points, strict=True), color=ink, linewidth=1.1, **look)

    def arrow(self, points: list[Point], heading: str, ink: str, **look: Any) -> None:
        (x, y), back = points[-1], 0.04  # a marker's centre lies so far behind its tip
        centre = (x, y - back) if heading == "down" else (x + back, y)
        self.line([*points[:-1], centre], ink, **look)
        self._ax.plot(*centre, HEADS[heading], color=ink, markersize=5.5, markeredgewidth=0)

    def finished(self, height: float) -> Figure:
        self._figure.set_size_inches(PANEL_WIDTH, height)
        self._ax.set(xlim=(0, PANEL_WIDTH), ylim=(height, 0))
        return self._figure
