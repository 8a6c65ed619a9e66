"""How a study puts its tables and figures into the manual."""

import io
import math
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image

from abm.report.style import tidy

DOCS = Path(__file__).resolve().parent.parent / "docs"
WIDTH = 9.6  # inches


def write_section(page: str, name: str, markdown: str) -> None:
    """Replace what stands between `<!-- name -->` and `<!-- /name -->` in a page, such as "papers/leon.md"."""
    path = (DOCS / page).with_suffix(".md")
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, _, rest = path.read_text(encoding="utf-8").partition(opening)
    _, closed, after = rest.partition(closing)
    if not closed:
        raise ValueError(f"{path} needs the lines {opening} and {closing}.")
    path.write_text(f"{before}{opening}\n{markdown.strip()}\n{closing}{after}", encoding="utf-8")


def new_figure(panels: int, columns: int = 2, height: float = 3.3) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the manual, and its panels row by row. `height` is a row's, in inches."""
    rows = math.ceil(panels / columns)
    layout = ConstrainedLayoutEngine(wspace=0.06, hspace=0.06, h_pad=0.06)
    figure = Figure(figsize=(WIDTH, rows * height), layout=layout)
    return figure, [tidy(figure.add_subplot(rows, columns, place + 1)) for place in range(panels)]


def save_figure(figure: Figure, name: str, dpi: int = 100) -> Path:
    """Write docs/figures/<name>.png."""
    path = DOCS / "figures" / f"{name}.png"
    path.parent.mkdir(parents=True, exist_ok=True)
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=dpi, format="png")
    # A palette of 256 colours takes a third of the bytes.
    Image.open(drawn).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
    return path


def markdown_table(frame: pd.DataFrame, digits: int = 4) -> str:
    """The frame without its index. Floats keep `digits` significant digits, and missing cells are empty."""
    rows = [[_cell(value, digits) for value in row] for row in [frame.columns, *frame.itertuples(index=False)]]
    lines = [f"| {' | '.join(row)} |" for row in rows]
    return "\n".join([lines[0], "|---" * len(frame.columns) + "|", *lines[1:]])


def _cell(value: object, digits: int) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:.{digits}g}"
    return str(value).replace("|", "\\|")
