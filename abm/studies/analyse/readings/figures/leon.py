"""León's figures: the genotypes' lines with their admissible regions, and the fitness set."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from abm.report.page import Block, Caption
from abm.report.style import BLUE, GREY, INK, VERMILION, colour, label_axes, literal, new_figure

Frames = Mapping[str, pd.DataFrame]
DASHES = ("--", "-", ":")  # the heterozygote's line is whole
EQUILIBRIA = "Filled points are stable equilibria, and open ones are not."


def figures(frames: Frames) -> Iterator[Block]:
    if "regions" not in frames:
        return
    figure, (ax,) = new_figure(height=4.6)
    yield figure
    if frames["lines"]["species"].nunique() == 1:
        draw_fitnesses(ax, frames)
        yield Caption(
            "A polymorphism can rest only in the shaded band, where the heterozygote lies on one side of 1 and both "
            f"homozygotes on the other. {EQUILIBRIA}"
        )
        return
    draw_lines(ax, frames)
    yield Caption(
        "As in his Figures 1 and 2: each genotype just replaces itself on its line. A species can stay polymorphic "
        "only in its shaded, admissible region, on the grey curve of equation 17. For both to do so, their regions "
        f"must overlap. {EQUILIBRIA}"
    )
    if "fitness_set" in frames:
        groups = frames["fitness_set"].groupby("species", sort=False)
        figure, axes = new_figure(len(groups), height=3.6)
        for ax, (_, genotypes) in zip(axes, groups, strict=True):
            draw_fitness_set(ax, genotypes)
        yield figure
        yield Caption(
            "As in his Figure 4, with the scenario's genotypes as the fitness set. Each line joins points that are as "
            "good as the best genotype, which is ringed. An abundant species gains most from a high K, and a rare one "
            "from a high K - alpha K*, where K* is its rival's density."
        )


def draw_fitnesses(ax: Axes, frames: Frames) -> None:
    lines, region, equilibria = frames["lines"], frames["regions"], frames["equilibria"]
    N = region["N"].to_numpy()
    for g, line in enumerate(lines.itertuples()):
        ax.plot(N, 1 + line.R * (1 - N / line.K), color=colour(g), label=literal(line.genotype))
    admissible = region["admissible"] > 0
    ax.fill_between(N, 0, 1, admissible, transform=ax.get_xaxis_transform(), color=GREY, alpha=0.2, linewidth=0)
    ax.axhline(1, color=GREY, linewidth=0.8)
    _draw_equilibria(ax, equilibria[equilibria["N"] > 0].assign(M=1.0))
    ax.set_xlim(0, N[-1])
    label_axes(ax, f"{lines['species'].iloc[0]}, per unit of scale", "Fitness W", "Fitness against crowding")
    ax.legend(frameon=False)


def draw_lines(ax: Axes, frames: Frames) -> None:
    groups = list(frames["lines"].groupby("species", sort=False))
    extents = frames["regions"][["N", "M"]].max().to_numpy()
    for i, (name, lines) in enumerate(groups):
        rivals = np.array([0, extents[1 - i]])
        for line, dashes in zip(lines.itertuples(), DASHES if len(lines) > 1 else "-", strict=True):
            ends = line.K - line.alpha * rivals, rivals
            label = literal(f"{name} {line.genotype}" if len(lines) > 1 else name)
            ax.plot(ends[i], ends[1 - i], dashes, color=colour(i), linewidth=1.3, label=label)
        _draw_region(ax, frames["regions"][frames["regions"]["species"] == name], colour(i))
    _draw_equilibria(ax, frames["equilibria"])
    ax.set(xlim=(0, extents[0]), ylim=(0, extents[1]))
    label_axes(ax, f"{groups[0][0]}, per unit of scale", f"{groups[1][0]}, per unit of scale", "The genotypes' lines")
    ax.legend(frameon=False, loc="upper right")
    ax.grid(False)


def _draw_region(ax: Axes, region: pd.DataFrame, ink: str) -> None:
    admissible, curve = (region.pivot(index="M", columns="N", values=name) for name in ("admissible", "curve"))
    if not (admissible > 0).any(axis=None):
        return
    N, M = admissible.columns, admissible.index
    ax.contourf(N, M, admissible, [0, np.inf], colors=[ink], alpha=0.18)
    ax.contour(N, M, curve.where(admissible > 0), [0], colors=[GREY], linewidths=0.7)


def _draw_equilibria(ax: Axes, equilibria: pd.DataFrame) -> None:
    ordered = equilibria.sort_values("stable")
    faces = [INK if stable else "white" for stable in ordered["stable"]]
    ax.scatter(ordered["N"], ordered["M"], 24, faces or None, edgecolors=INK, linewidths=0.9, zorder=6, clip_on=False)


def draw_fitness_set(ax: Axes, genotypes: pd.DataFrame) -> None:
    x, K, rival_K = genotypes["inverse_alpha"], genotypes["K"], genotypes["rival_K"].iloc[0]
    span = np.linspace(0.75 * x.min(), 1.15 * x.max(), 200)
    ax.axhline(K.max(), color=BLUE, linewidth=1.2, label="when abundant")
    ax.plot(span, (K - rival_K / x).max() + rival_K / span, color=VERMILION, linewidth=1.2, label="when rare")
    ax.scatter(x, K, 22, INK, zorder=5)
    for when, ink, area in ("abundant", BLUE, 110), ("rare", VERMILION, 230):
        ax.scatter(x[genotypes[when]], K[genotypes[when]], area, "none", edgecolors=ink, zorder=5)
    for point in genotypes.itertuples():
        place = point.inverse_alpha, point.K
        ax.annotate(literal(point.genotype), place, (-8, -14), ha="right", textcoords="offset points")
    margin = 0.3 * (np.ptp(K) or K.max())
    ax.set(xlim=span[[0, -1]], ylim=(K.min() - margin, K.max() + 2 * margin))
    label_axes(ax, "1/alpha", "K", f"Fitness set of {genotypes['species'].iloc[0]}")
    ax.legend(frameon=False, loc="best")
