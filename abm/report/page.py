"""One self-contained HTML page, and the parts that reports share. All text is escaped; only figures are markup."""

import math
import re
from base64 import b64encode
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from itertools import count, groupby
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias

import pandas as pd
from jinja2 import Environment, PackageLoader
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm.model.scenario import Scenario
from abm.report.export import csv_file, file_stem, small_png, svg_file
from abm.report.life_diagram import life_diagram
from abm.report.life_outline import how_to_read
from abm.report.style import new_panel, to_svg
from abm.report.words import demes_text, final_label, interval_text, number, time_word
from abm.version import __version__

INTERVAL = "95% interval"  # a column with this title is set as numbers are
MOST_ROWS = 200
MOST_LIFE_CYCLES = 6
MOST_UNFOLDED = 30  # a table with more rows scrolls in a box


@dataclass(frozen=True)
class Callout:
    """A verdict or a warning, in a box."""

    text: str
    tone: Literal["good", "bad", "caution", "plain"] = "plain"


@dataclass(frozen=True)
class Caption:
    """Small print, under a figure or a table."""

    text: str


@dataclass(frozen=True)
class Code:
    """Text kept as it is, such as a scenario, folded away under its label."""

    label: str
    text: str


@dataclass(frozen=True, eq=False)
class Chart:
    """One panel, from `style.new_panel`, which can be saved with its data. Consecutive charts form a grid."""

    name: str  # in a few words, for its files and for a screen reader
    figure: Figure
    data: pd.DataFrame  # what it draws


def draw_chart(name: str, draw: Callable[[Axes], pd.DataFrame], height: float = 3.0) -> Chart:
    """`draw` fills the panel, and gives the table of what it drew."""
    figure, ax = new_panel(height)
    return Chart(name, figure, draw(ax))


# A string is a paragraph, a frame is a table (without its index), and a mapping is a row of labelled values.
Block: TypeAlias = str | Chart | pd.DataFrame | Mapping[str, Any] | Callout | Caption | Code


@dataclass(frozen=True)
class Section:
    heading: str  # may be empty
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str  # may be empty
    sections: Sequence[Section]
    changed: str = ""  # from the file

    @property
    def charts(self) -> list[Chart]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Chart)]


def scenario_page(
    scenario: Scenario, body: Sequence[Section], facts: Mapping[str, Any], notes: Sequence[str] = ()
) -> Page:
    """`facts` stand under the title, and `notes` are warnings."""
    return Page(scenario.name, scenario.question, [opening(scenario, facts, notes), *body, closing(scenario)])


def render_page(page: Page) -> str:
    templates = Environment(loader=PackageLoader("abm.report", "."), autoescape=True, trim_blocks=True)
    templates.filters["prose"] = _prose
    numbers = count(1)
    parts = [(section.heading, _parts(section.blocks, numbers)) for section in page.sections if section.blocks]
    template = templates.get_template("page.html")
    return template.render(
        title=page.title, subtitle=page.subtitle, changed=page.changed, sections=parts, version=__version__
    )


def format_value(value: Any) -> str:
    """A number to four significant digits, a large one whole, and nothing for a missing value."""
    if value is None or value is pd.NA or (isinstance(value, Real) and math.isnan(value)):
        return ""
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    return f"{value:,.0f}" if isinstance(value, Integral) else number(float(value))


def _prose(text: str) -> str:
    """Escaped, and with the names that messages put in backticks set as code."""
    return re.sub("`([^`]+)`", r"<code>\1</code>", escape(text, quote=False))


def _parts(blocks: Sequence[Block], numbers: Iterator[int]) -> list[tuple[str, Any]]:
    """`numbers` go to the charts."""
    parts: list[tuple[str, Any]] = []
    for are_charts, run in groupby(blocks, lambda block: isinstance(block, Chart)):
        if are_charts:
            parts.append(("charts", [_chart(each, next(numbers)) for each in run if isinstance(each, Chart)]))
        else:
            parts += map(_prepared, run)
    return parts


def _chart(chart: Chart, number: int) -> dict[str, Any]:
    svg, stem = to_svg(chart.figure), file_stem(number, chart.name)
    files = [
        ("SVG", "svg", "image/svg+xml", svg_file(svg)),
        ("PNG", "png", "image/png", small_png(chart.figure)),
        ("Data (CSV)", "csv", "text/csv;charset=utf-8", csv_file(chart.data)),
    ]
    links = [
        (label, f"{stem}.{suffix}", f"data:{kind};base64,{b64encode(content).decode()}")
        for label, suffix, kind, content in files
    ]
    return {"name": chart.name, "svg": svg, "links": links}


def _prepared(block: Block) -> tuple[str, Any]:
    """The name that page.html knows this kind of block by, and what it needs to show it."""
    if isinstance(block, pd.DataFrame):
        return "table", _table(block)
    if isinstance(block, Mapping):
        return "facts", [(label, format_value(value)) for label, value in block.items()]
    if isinstance(block, str):
        return "paragraph", block
    return type(block).__name__.lower(), block


def _table(frame: pd.DataFrame) -> dict[str, Any]:
    return {
        "columns": list(frame.columns),
        "numeric": [name == INTERVAL or pd.api.types.is_numeric_dtype(kind) for name, kind in frame.dtypes.items()],
        "rows": [list(map(format_value, row)) for row in frame.head(MOST_ROWS).itertuples(index=False)],
        "total": len(frame),
        "scrolls": len(frame) > MOST_UNFOLDED,
    }


def estimates_table(scenario: Scenario, estimates: pd.DataFrame) -> pd.DataFrame:
    """`estimates` is the summary, with a `Quantity` in place of each name."""
    return pd.DataFrame(
        {
            "Species": estimates["species"],
            "Quantity": [final_label(scenario, quantity) for quantity in estimates["quantity"]],
            "Estimate": estimates["estimate"],
            INTERVAL: list(map(interval_text, estimates["low"], estimates["high"])),
            "Replicates": estimates["replicates"],
        }
    )


def measures_rows(scenario: Scenario) -> list[dict[str, str]]:
    rows = []
    for measure in scenario.measures:
        times = f"{measure.start:,.10g} to {'the end' if math.isinf(measure.until) else f'{measure.until:,.10g}'}"
        formula = measure.formula + (", in each deme and then averaged" if measure.within_demes else "")
        rows.append({"Measure": measure.name, "Formula": formula, time_label(scenario) + "s": times})
    return rows


def time_label(scenario: Scenario) -> str:
    return time_word(scenario).capitalize()


def sentences(notes: Mapping[str, object]) -> Caption:
    """From sentences, each with whether it applies."""
    return Caption(" ".join(f"{note}." for note, applies in notes.items() if applies))


def opening(scenario: Scenario, facts: Mapping[str, Any], notes: Sequence[str] = ()) -> Section:
    """What stands under a report's title."""
    shown: dict[str, Any] = {"Duration": scenario.duration, "Scale": scenario.scale}
    shown |= {"Demes": demes_text(scenario), "Seed": scenario.seed}
    for label, value in facts.items():
        shown[label if "." in label else label[:1].upper() + label[1:]] = value  # a dotted key keeps its case
    shown = {label: value for label, value in shown.items() if value is not None}
    if "Seed" in shown:
        shown["Seed"] = str(shown["Seed"])  # with no commas, so that it can be copied
    return Section("", [shown, *(Callout(note, "caution") for note in notes)])


def closing(scenario: Scenario) -> Section:
    """All that is needed to repeat the work."""
    source: list[Block] = [Caption(f"Source: {scenario.citation}")] if scenario.citation else []
    return Section("The scenario", [*_life_cycles(scenario), *source, Code("scenario.toml", scenario.to_toml())])


def _life_cycles(scenario: Scenario) -> list[Block]:
    staged = [species for species in scenario.species if species.structure.staged]
    charts = [Chart(f"Life cycle of {each.name}", *life_diagram(each)) for each in staged[:MOST_LIFE_CYCLES]]
    notes = {
        how_to_read(scenario.discrete): True,
        "The values are those of the scenario below, before any treatment, varied key or event changes them": True,
        f"{len(staged) - len(charts)} more life cycles are left out": len(staged) > len(charts),
    }
    return [*charts, sentences(notes)] if charts else []
