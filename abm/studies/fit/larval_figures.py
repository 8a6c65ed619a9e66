"""Figures of a larval assay and the curve fitted to it."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm.report.page import Caption
from abm.report.style import GREY, INK, RULE, label_axes, new_figure
from abm.studies.fit.figures import draw_points

FOOD = "Food per larva (mg)"
EXPLANATION = Caption(
    "V is the share of larvae that compete for food, m the grams that one needs to pupate, and sigma the coefficient "
    "of variation of what it eats. The intervals are 95%, from the profile likelihood; an empty end is one that the "
    "data leave open."
)


def assay_figure(vials: pd.DataFrame, curve: pd.Series) -> Figure:
    figure, (left, *others) = new_figure(1 if curve.empty else 2, height=3.8)
    draw_survival(left, vials, curve)
    for right in others:
        right.axhline(0, color=GREY, linewidth=0.8)
        draw_points(right, _milligrams(vials), vials["standardised"])
        _food_axis(right, vials)
        label_axes(right, FOOD, "Standardised residual", "Residuals")
    return figure


def draw_survival(ax: Axes, vials: pd.DataFrame, curve: pd.Series) -> None:
    """`curve` is the chance of surviving, by the grams of food per larva."""
    draw_points(ax, _milligrams(vials), vials["survivors"] / vials["larvae"], "observed")
    if not curve.empty:
        ax.plot(1000 * curve.index, curve, color=INK, label="fitted")
    _food_axis(ax, vials)
    ax.set_ylim(-0.03, 1.03)
    ax.legend(edgecolor=RULE, fontsize=9)
    label_axes(ax, FOOD, "Share that survived", "Survival")


def _milligrams(vials: pd.DataFrame) -> pd.Series:
    return 1000 * vials["food"] / vials["larvae"]


def _food_axis(ax: Axes, vials: pd.DataFrame) -> None:
    if _milligrams(vials).max() > 30 * _milligrams(vials).min():
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
