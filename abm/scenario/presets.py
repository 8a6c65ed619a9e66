"""The papers' models, each a few formulas over named traits. Their meaning is fixed within a format."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from abm.errors import Problem
from abm.scenario.formula import words_in


@dataclass(frozen=True)
class Request:
    """What a preset may know of the species that uses it."""

    key: str
    genotypes: Mapping[str, int]  # the index of every spelling
    others: tuple[str, ...]
    traits: Collection[str]  # those that the file gives
    changed: Collection[str]  # those that its events set
    divided: bool = False  # whether there are demes
    homozygotes: Mapping[str, str] = field(default_factory=dict)  # whose values the males on the X take by default

    def rival(self) -> str | None:
        if len(self.others) > 1:
            raise Problem(f"{self.key}.model", "this preset takes one or two species. For more, write `fecundity`.")
        return f"{self.others[0]}.N" if self.others else None


@dataclass(frozen=True)
class Preset:
    life_cycle: Mapping[str, Any]
    required: tuple[str, ...] = ()
    defaults: Mapping[str, Any] = field(default_factory=dict)


def leon(request: Request) -> Preset:
    """León (1974), equations 1 and 2."""
    competition = f" - alpha*{rival}" if (rival := request.rival()) else ""
    return Preset({"fecundity": f"max(0, 1 + R/K*(K - N{competition}))"}, ("R", "K"), {"alpha": 0})


def mallet(request: Request) -> Preset:
    """Mallet (2012), equations A1.1 and A1.4."""
    named = {*request.traits, *request.changed}
    males = {f"alpha_{male}": f"alpha_{its}" for male, its in request.homozygotes.items() if f"alpha_{its}" in named}
    weighted = [genotype for genotype in request.genotypes if f"alpha_{genotype}" in named | males.keys()]
    spelt: dict[int, str] = {}
    for genotype in weighted:
        if (other := spelt.setdefault(request.genotypes[genotype], genotype)) != genotype:
            raise Problem(
                f"{request.key}.traits", f"`alpha_{other}` and `alpha_{genotype}` are one weight. Spell it one way."
            )
    crowding = " + ".join(["N", *(f"(alpha_{genotype} - 1)*n_{genotype}" for genotype in weighted)])
    crowding = f"({crowding})" if weighted else crowding
    life_cycle = {"birth": f"b - beta*{crowding}", "death": f"d + delta*{crowding}"}
    defaults: dict[str, Any] = {"d": 0, "beta": 0} | {f"alpha_{genotype}": 1 for genotype in weighted} | males
    given = set(request.traits)
    if not given & {"r", "K", "c"}:
        required = ("b",) if given & {"b", "delta"} else ("b", "d", "beta", "delta")
        return Preset(life_cycle, required, defaults | {"delta": 0})
    if given & {"b", "delta"} or "r" not in given or len(given & {"K", "c"}) != 1:
        raise Problem(
            f"{request.key}.traits",
            "the `mallet` preset takes `b`, `d`, `beta` and `delta`; or else `r` with one of `K` and `c`, "
            "and then neither `b` nor `delta`.",
        )
    defaults |= {"b": "r + d", "delta": "c - beta"}
    if "K" in given:
        return Preset(life_cycle, ("r", "K"), defaults | {"c": "r/K"})
    return Preset(life_cycle, ("r", "c"), defaults)


MUELLER_SIZE = "max(0, 0.5 + 0.623*(1 - exp(-1700*{surplus})))"  # of an adult that ate so many grams over the threshold
MUELLER_THRESHOLD = 3e-4  # grams


def mueller(request: Request) -> Preset:
    """Mueller (1988). Food is in grams, and Figure 5's eggs a week become eggs a day."""
    larvae = {
        "food": "B",
        "ability": "alpha",
        "threshold": "m",
        "cv": "sigma",
        "size": MUELLER_SIZE.format(surplus="(eaten - where(size_model == 1, m_ref, m))"),
    }
    fecundity = "fertility*(1 + 2*a)/(1 + a*adults)*exp(6.041)/7*size**2.644"
    defaults = {"alpha": 1, "m": MUELLER_THRESHOLD, "a": 0.3, "B": 0.06, "V": 0.75, "sigma": 0.35}
    defaults |= {"size_model": 1, "m_ref": MUELLER_THRESHOLD, "fertility": 1}
    return Preset({"sexes": "separate", "survival": "V", "larvae": larvae, "fecundity": fecundity}, (), defaults)


def wright_fisher(request: Request) -> Preset:
    """`N0` gets its default from the start."""
    return Preset({"fecundity": "w", "siring": "w", "newborns": "N0"}, (), {"w": 1, "N0": None})


# Ayala, Gilpin and Ehrenfeld (1973): a week's change per head in species i, beside species j.
AYALA = {
    "ayala1": "r/K*(K - Ni - alpha*Nj)",
    "ayala2": "r/log(K)*(log(K) - log(Ni) - alpha*where(Nj > 0, log(Nj), 0))",
    "ayala3": "r*(1 - sqrt(Ni/K) - alpha*Nj/K)",
    "ayala4": "r/K*(K - Ni - alpha*Nj - beta*Ni*Nj)",
    "ayala5": "r/K*(K - Ni - alpha*Nj - beta*Ni**2)",
    "ayala6": "r/K*(K - Ni - alpha*Nj - beta*Nj**2)",
    "ayala7": "r*(1 - (Ni/K)**theta - alpha*Nj/K)",
    "ayala8": "r/K*(K - Ni - alpha*Nj - beta*(1 - exp(-gamma*Ni)))",
    "ayala9": "r/K*(K - Ni - alpha*Nj - beta*(1 - exp(-gamma*Nj)))",
    "ayala10": "r/K*(K - Ni - alpha*Nj - beta*Ni*Nj - delta*Ni**2)",
    "ayala11": "r/K*(K - Ni - alpha*Nj - beta*Ni*Nj - delta*Ni**2 - gamma*Nj**2)",
}
AYALA_PARAMETERS = ("r", "K", "alpha", "theta", "beta", "delta", "gamma")


def ayala_parameters(model: str) -> tuple[str, ...]:
    words = words_in(AYALA[model])
    return tuple(name for name in AYALA_PARAMETERS if name in words)


def ayala(model: str, request: Request) -> Preset:
    rival = request.rival()
    change = AYALA[model]
    if request.divided:  # colonists breed where the census had nobody
        change = change.replace("log(Ni)", "where(Ni > 0, log(Ni), 0)")
    change = change.replace("Ni", "N").replace("Nj", rival or "0")
    defaults = {} if rival else {"alpha": 0}
    required = tuple(name for name in ayala_parameters(model) if name not in defaults)
    return Preset({"fecundity": f"max(0, 1 + {change})"}, required, defaults)


PRESETS: dict[str, Callable[[Request], Preset]] = {
    "leon": leon,
    "mallet": mallet,
    "mueller": mueller,
    "wright_fisher": wright_fisher,
    **{model: partial(ayala, model) for model in AYALA},
}
