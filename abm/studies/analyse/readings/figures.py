"""The papers' readings as sections of the report, each with that paper's own figures."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator

from abm.report.page import Block, Caption, Section
from abm.report.style import BLUE, GREEN, GREY, INK, VERMILION, colour, label_axes, literal, new_figure
from abm.report.words import number
from abm.studies.analyse.readings.mallet import LogitPlot
from abm.studies.analyse.readings.mueller import StabilityPlot
from abm.studies.analyse.readings.reading import Reading
from abm.theory.equilibria.stability import Equilibrium
from abm.theory.papers.leon import Competitor, optima
from abm.theory.papers.mueller import StabilityMap
from abm.theory.state import Array


def reading_section(reading: Reading) -> Section:
    figures: dict[str, Callable[[Reading], Iterator[Block]]]
    figures = {"leon": _leon, "levin_udovic": _levin_udovic, "mallet": _mallet, "mueller": _mueller}
    blocks: list[Block] = [*reading.sentences]
    if reading.drawn:
        blocks += figures[reading.paper](reading)
    for caption, table in reading.tables.items():
        blocks += [table, Caption(f"{caption}.")]
    return Section(f"As read by {reading.title}", blocks)


# León: the genotypes' lines with their admissible regions, and the fitness set.

GRID = 241  # sizes along an axis
MOST_K = 3.0  # the plane shows no more than this many times a species' highest K
DASHES = ("--", "-", ":")  # the heterozygote's line is whole
EQUILIBRIA = "Filled points are stable equilibria, and open ones are not."


def _leon(reading: Reading[Competitor]) -> Iterator[Block]:
    competitors = reading.drawn
    figure, (ax,) = new_figure(height=4.6)
    yield figure
    if len(competitors) == 1:
        _draw_fitnesses(ax, competitors[0], reading.equilibria)
        yield Caption(
            "A polymorphism can rest only in the shaded band, where the heterozygote lies on one side of 1 and both "
            f"homozygotes on the other. {EQUILIBRIA}"
        )
        return
    draw_lines(ax, competitors, reading.equilibria)
    yield Caption(
        "As in his Figures 1 and 2: each genotype just replaces itself on its line. A species can stay polymorphic "
        "only in its shaded, admissible region, on the grey curve of equation 17. For both to do so, their regions "
        f"must overlap. {EQUILIBRIA}"
    )
    # The fitness set has 1/alpha on an axis, so no alpha may be 0.
    if shown := [i for i, own in enumerate(competitors) if own.segregates and own.alpha.all()]:
        figure, axes = new_figure(len(shown), height=3.6)
        for ax, i in zip(axes, shown, strict=True):
            _draw_fitness_set(ax, competitors[i], competitors[1 - i].best_K)
        yield figure
        yield Caption(
            "As in his Figure 4, with the scenario's genotypes as the fitness set. Each line joins points that are as "
            "good as the best genotype, which is ringed. An abundant species gains most from a high K, and a rare one "
            "from a high K - alpha K*, where K* is its rival's density."
        )


def _sizes(own: Competitor, rival: Competitor | None) -> Array:
    """Along a species' axis: a little beyond its highest K, and beyond where the rival's lines cross that axis."""
    highest = own.K.max()
    crossing = rival.C.max() if rival else 1.2 * highest
    return np.linspace(0, 1.05 * np.clip(crossing, highest, MOST_K * highest), GRID)


def _draw_fitnesses(ax: Axes, own: Competitor, equilibria: Sequence[Equilibrium]) -> None:
    N = _sizes(own, None)
    for g, genotype in enumerate(own.genotypes):
        ax.plot(N, own.fitness(N, 0)[:, g], color=colour(g), label=literal(genotype))
    admissible, _ = own.region(N, 0)
    ax.fill_between(N, 0, 1, admissible > 0, transform=ax.get_xaxis_transform(), color=GREY, alpha=0.2, linewidth=0)
    ax.axhline(1, color=GREY, linewidth=0.8)
    _draw_equilibria(ax, [each for each in equilibria if each.size(0) > 0], height=lambda _: 1.0)
    ax.set_xlim(0, N[-1])
    label_axes(ax, f"{own.name}, per unit of scale", "Fitness W", "Fitness against crowding")
    ax.legend(frameon=False)


def draw_lines(ax: Axes, competitors: Sequence[Competitor], equilibria: Sequence[Equilibrium]) -> None:
    first, second = competitors
    sides = _sizes(first, second), _sizes(second, first)
    grids = np.meshgrid(*sides)
    for i, own in enumerate(competitors):
        rivals = np.array([0, sides[1 - i][-1]])
        for g, genotype in enumerate(own.genotypes):
            ends = own.K[g] - own.alpha[g] * rivals, rivals
            dashes, label = (DASHES[g], f"{own.name} {genotype}") if own.segregates else ("-", own.name)
            ax.plot(ends[i], ends[1 - i], dashes, color=colour(i), linewidth=1.3, label=literal(label))
        admissible, curve = own.region(grids[i], grids[1 - i])
        if (admissible > 0).any():
            ax.contourf(*sides, admissible, [0, np.inf], colors=[colour(i)], alpha=0.18)
            ax.contour(*sides, np.where(admissible > 0, curve, np.nan), [0], colors=[GREY], linewidths=0.7)
    _draw_equilibria(ax, equilibria, height=lambda each: each.size(1))
    ax.set(xlim=(0, sides[0][-1]), ylim=(0, sides[1][-1]))
    label_axes(ax, f"{first.name}, per unit of scale", f"{second.name}, per unit of scale", "The genotypes' lines")
    ax.legend(frameon=False, loc="upper right")
    ax.grid(False)


def _draw_equilibria(ax: Axes, equilibria: Sequence[Equilibrium], height: Callable[[Equilibrium], float]) -> None:
    ordered = [equilibria[k] for k in np.argsort([each.stable for each in equilibria])]  # the stable on top
    x, y = [each.size(0) for each in ordered], [height(each) for each in ordered]
    faces = [INK if each.stable else "white" for each in ordered]
    ax.scatter(x, y, 24, faces or None, edgecolors=INK, linewidths=0.9, zorder=6, clip_on=False)


def _draw_fitness_set(ax: Axes, own: Competitor, rival_K: float) -> None:
    x, K, best = 1 / own.alpha, own.K, optima(own.R, own.K, own.alpha, rival_K)
    span = np.linspace(0.75 * x.min(), 1.15 * x.max(), 200)
    ax.axhline(K.max(), color=BLUE, linewidth=1.2, label="when abundant")
    ax.plot(span, (K - rival_K / x).max() + rival_K / span, color=VERMILION, linewidth=1.2, label="when rare")
    ax.scatter(x, K, 22, INK, zorder=5)
    for when, ink, area in ("abundant", BLUE, 110), ("rare", VERMILION, 230):
        ax.scatter(x[best[when]], K[best[when]], area, "none", edgecolors=ink, zorder=5)
    for g, genotype in enumerate(own.genotypes):
        ax.annotate(literal(genotype), (x[g], K[g]), (-8, -14), ha="right", textcoords="offset points")
    margin = 0.3 * (np.ptp(K) or K.max())
    ax.set(xlim=span[[0, -1]], ylim=(K.min() - margin, K.max() + 2 * margin))
    label_axes(ax, "1/alpha", "K", f"Fitness set of {own.name}")
    ax.legend(frameon=False, loc="best")


# Levin and Udovic: the arrows among two sizes and two allele frequencies.

Place = tuple[float, float]
FAINT = "#C3C9D0"
# The ends of each arrow, and how much it bends. Sizes are the upper corners, and frequencies the lower.
ARROWS: dict[int, list[tuple[Place, Place, float]]] = {
    1: [((-0.32, 0.88), (-0.32, 1.12), -2.2), ((2.32, 0.88), (2.32, 1.12), 2.2)],
    2: [((0.36, 1), (1.64, 1), 0)],
    3: [((-0.32, -0.12), (-0.32, 0.12), -2.2), ((2.32, -0.12), (2.32, 0.12), 2.2)],
    4: [((0.36, 0), (1.64, 0), 0)],
    5: [((0, 0.2), (0, 0.8), 0), ((2, 0.2), (2, 0.8), 0)],
    6: [((0.33, 0.18), (1.67, 0.82), 0), ((0.33, 0.82), (1.67, 0.18), 0)],
}


def _levin_udovic(reading: Reading[bool]) -> Iterator[Block]:
    figure, (ax,) = new_figure(height=2.6)
    for x, species in zip((0, 2), reading.species, strict=True):
        for y, variable in (1, "size"), (0, "frequency"):
            ax.text(x, y, f"{literal(species.name, 14)}\n{variable}", ha="center", va="center", color=INK)
    for arrow, present in enumerate(reading.drawn, 1):
        _draw_arrow(ax, arrow, BLUE if present else FAINT, "-" if present else ":")
    ax.set(xlim=(-0.8, 2.8), ylim=(-0.25, 1.25))
    ax.set_axis_off()
    yield figure
    yield Caption("The six kinds of feedback, numbered as in their Figure 1. Those that are absent are faint.")


def _draw_arrow(ax: Axes, arrow: int, ink: str, dashes: str) -> None:
    for start, end, bend in ARROWS[arrow]:
        shape: dict[str, Any] = {"arrowstyle": "-|>" if bend else "<|-|>", "connectionstyle": f"arc3,rad={bend}"}
        ax.add_patch(FancyArrowPatch(start, end, mutation_scale=12, color=ink, linestyle=dashes, **shape))
        x, y = np.add(start, end) / 2 + (0.14 * bend, 0)
        ax.text(x, y, str(arrow), ha="center", va="center", color=ink, weight="bold", backgroundcolor="white")


# Mallet: the logit, with the slopes that it takes when either allele is rare.

RARE = 0.9  # a logit beyond this means that one allele is at about 10% or less
MOST_LOGIT = 6.0  # the path is not drawn beyond this


def _mallet(reading: Reading[LogitPlot]) -> Iterator[Block]:
    if plots := [plot for plot in reading.drawn if (np.abs(plot.logit) < MOST_LOGIT).any()]:
        figure, axes = new_figure(len(plots), height=3.8)
        for ax, plot in zip(axes, plots, strict=True):
            _draw_logit(ax, plot)
        yield figure
        yield Caption(
            "The predicted path. Constant selection would make it straight. The slopes of equation 18 are drawn "
            "through the points where each allele is rarest, if it is ever rare."
        )


def _draw_logit(ax: Axes, plot: LogitPlot) -> None:
    shown = np.abs(plot.logit) < MOST_LOGIT
    time, logit, allele = plot.time[shown], plot.logit[shown], plot.species.genetics.alleles[0]
    ax.plot(time, logit, color=INK, label="predicted")
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())  # so that the slopes don't widen the axes
    ends = (logit.argmin(), -1, "rare", VERMILION), (logit.argmax(), 1, "common", GREEN)
    for slope, (k, side, when, ink) in zip(plot.slopes, ends, strict=True):
        if np.isfinite(slope) and side * logit[k] > RARE:
            label = literal(f"slope {number(slope)}, {allele} {when}")
            ax.plot(time, logit[k] + slope * (time - time[k]), "--", color=ink, linewidth=1.2, label=label)
    label_axes(ax, "Time", f"log10(p/(1 - p)) of {allele}", f"{plot.species.name}: the logit")
    ax.legend(frameon=False)


# Mueller: equilibrium eggs, and the boundary of stability, over a and m.

MILLIGRAMS = 1000


def _mueller(reading: Reading[StabilityPlot]) -> Iterator[Block]:
    figure, axes = new_figure(len(reading.drawn), height=4.2)
    for ax, plot in zip(axes, reading.drawn, strict=True):
        draw_stability(ax, plot.stability, f"{plot.species}: equilibrium eggs, and their stability")
        for genotype, (a, m) in plot.homozygotes.items():
            ax.scatter(a, m * MILLIGRAMS, 26, INK, zorder=6, clip_on=False)
            ax.annotate(literal(genotype), (a, m * MILLIGRAMS), (6, -3), textcoords="offset points")
    yield figure
    yield Caption(
        "As in his Figure 7, for a population of one genotype, whose other traits are those of the first homozygote. "
        "Blue lines join equal numbers of eggs per unit of scale. In the shaded region the equilibrium is unstable. "
        "Points are the scenario's homozygotes."
    )


def draw_stability(ax: Axes, stability: StabilityMap, title: str) -> None:
    a, m, eggs, eigenvalue = stability.a, stability.m * MILLIGRAMS, stability.eggs, stability.eigenvalue
    if (eigenvalue < -1).any():
        ax.contourf(a, m, eigenvalue, [np.nanmin(eigenvalue) - 1, -1], colors=[VERMILION], alpha=0.2)
        ax.contour(a, m, eigenvalue, [-1], colors=[VERMILION], linestyles="-", linewidths=1.5)
    found = eggs[~np.isnan(eggs)]
    if len(np.unique(found)) > 1:
        levels = MaxNLocator(6).tick_values(*np.quantile(found, [0.05, 0.7]))
        ax.clabel(ax.contour(a, m, eggs, levels, colors=[BLUE], linewidths=0.8), fontsize=8, fmt="%g")
    ax.set(xlim=(0, a[-1]), ylim=(0, m[-1]))
    label_axes(ax, "Adult crowding, a", "Food needed to pupate, m (mg)", title)
    ax.grid(False)
