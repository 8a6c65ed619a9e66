"""Numbers as people read them. Nothing here needs matplotlib, so a summary prints at once."""

import math


def number(value: float, digits: int = 4) -> str:
    """To so many significant digits, or whole and with commas if it has that many before its point."""
    return f"{value:,.0f}" if 10 ** (digits - 1) - 0.05 <= abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"


def beside_one(value: float, digits: int = 4) -> str:
    """With more digits where it would round to ±1, since a frequency or a factor of exactly 1 means something else."""
    text, gap = f"{value + 0.0:.{digits}g}", abs(1 - abs(value))
    if abs(float(text)) != 1 or gap < 1e-9:
        return text
    decimals = int(-math.log10(gap)) + 2  # enough to show two digits of the gap
    significant = decimals + 1 if abs(value) > 1 else decimals
    return f"{value:.{significant}g}"


def interval_text(low: float, high: float) -> str:
    return "" if math.isnan(low) or math.isnan(high) else f"{number(low)} to {number(high)}"


def time_named(time: float, discrete: bool) -> str:
    return f"{'generation' if discrete else 'time'} {time:,.10g}"


def yes_or_no(holds: bool | None) -> str:
    if holds is None:
        return ""
    return "yes" if holds else "no"


def unbroken(state: str) -> str:
    """For a table's cell, in which `N = 500` should stay on one line."""
    return state.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
