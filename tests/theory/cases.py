"""Scenarios for the tests: the cases of the reference files, and small ones of one species."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

import abm
from abm.tables.records import Layout
from abm.theory.equilibria.search import survey
from abm.theory.prediction import predict_census

GENOTYPES = {"A": ("AA", "Aa", "aa"), "B": ("BB", "Bb", "bb")}
SYMBOLS = (("one", "N", "p", "A"), ("two", "M", "q", "B"))


def reference(paper):
    return json.loads((Path(__file__).parents[1] / "reference" / f"{paper}.json").read_text(encoding="utf-8"))


LEON, MALLET, LEVIN_UDOVIC = (reference(paper)["cases"] for paper in ("leon", "mallet", "levin_udovic"))
MUELLER = reference("mueller")


def lone(duration=1, **table):
    """A scenario of one species, which starts with 100 unless its table says otherwise."""
    return {"duration": duration, "species": {"fly": {"start": {"N": 100}} | table}}


def find_equilibria(scenario, theory=None):
    return survey(scenario, theory, doublings=1).equilibria


def leon(name):
    case = LEON[name]
    species = {}
    for traits, (label, size, frequency, allele) in zip(case["parameters"]["species"], SYMBOLS, strict=False):
        table = _genes(case["initial"], size, frequency, allele)
        by_genotype = {key: _by_genotype(values, table, allele) for key, values in traits.items()}
        species[label] = {**table, "model": "leon", "traits": by_genotype}
    return abm.load({"duration": case["trajectory"][-1]["t"], "species": species})


def levin_udovic(name):
    case = LEVIN_UDOVIC[name]
    names = {"N": "one.N", "M": "two.N", "p": "one.p_A", "q": "two.p_B"}
    names |= {f"n{g}": f"one.n_{g}" for g in GENOTYPES["A"]} | {f"m{g}": f"two.n_{g}" for g in GENOTYPES["B"]}
    species = {}
    for key, (label, size, frequency, allele) in zip("WV", SYMBOLS, strict=True):
        table = _genes(case["initial"], size, frequency, allele)
        formulas = [re.sub(r"[A-Za-z]+", lambda word: names[word[0]], each) for each in case["parameters"][key]]
        species[label] = {**table, "fecundity": _by_genotype(formulas, table, allele)}
    return abm.load({"duration": case["trajectory"][-1]["t"], "species": species})


def mallet(name):
    """The scenario, and the theories that should give the case's values."""
    case = MALLET[name]
    model, given, start = case["model"], case["parameters"], case["initial"]["n"]
    theories = {"hardy_weinberg": ["hardy_weinberg"], "uniform_sires": ["limit"]}.get(model, ["paper", "limit"])
    if model == "allee":
        table = {"start": {"N": start[0]}, "birth": "b*N/(N + theta)", "death": "d + delta*N", "traits": given}
        theories = ["limit"]
    else:
        clonal = model == "clonal"
        genotypes = ("x", "y", "z")[: len(start)] if clonal else GENOTYPES["A"]
        traits = {key: dict(zip(genotypes, given[key], strict=True)) for key in ("b", "d", "beta", "delta")}
        for j, genotype in enumerate(genotypes):
            traits[f"alpha_{genotype}"] = {g: row[j] for g, row in zip(genotypes, given["alpha"], strict=True)}
        table = {"model": "mallet", "start": dict(zip(genotypes, start, strict=True)), "traits": traits}
        table |= {"ploidy": 1, "alleles": list(genotypes)} if clonal else {"alleles": ["A", "a"]}
        table |= {"siring": 1} if model == "uniform_sires" else {}
    if given.get("clamp"):
        table["birth"], theories = "max(0, b - beta*N)", ["limit"]
    times = [row["t"] for row in case["trajectory"]]
    document = {
        "duration": times[-1],
        "record_every": float(np.gcd.reduce(np.round(np.multiply(times, 10)).astype(int))) / 10,
        "scale": 1000,
        "species": {"one": table},
    }
    return abm.load(document), theories


def mueller(parameters, eggs=100, duration=200):
    traits = {{"food": "B", "hatch": "V"}.get(key, key): value for key, value in parameters.items()}
    table = {"model": "mueller", "start": {"N": eggs}, "traits": traits}
    if isinstance(traits["m"], list):
        table |= {"alleles": ["A", "a"], "start": {"N": eggs, "p_A": 0.5}}
        traits |= {key: _by_genotype(traits[key], table, "A") for key in ("alpha", "m")}
    return abm.load({"duration": duration, "species": {"fly": table}})


def _genes(initial, size, frequency, allele):
    if frequency not in initial:
        return {"start": {"N": initial[size]}}
    return {"alleles": [allele, allele.lower()], "start": {"N": initial[size], f"p_{allele}": initial[frequency]}}


def _by_genotype(values, table, allele):
    return dict(zip(GENOTYPES[allele], values, strict=True)) if "alleles" in table else values[0]


class Predicted:
    """A prediction's densities, by time."""

    def __init__(self, scenario, theory=None, start=None):
        self.scenario = abm.load(scenario)
        if start is not None:  # exact densities by genotype, whatever the file would round them to
            pairs = zip(self.scenario.populations, start, strict=True)
            populations = tuple(replace(each, rules=(replace(each.rules[0], density=given),)) for each, given in pairs)
            self.scenario = replace(self.scenario, populations=populations)
        self.rows = {row[1]: row for row in predict_census(self.scenario, theory)}
        self.layout = Layout(self.scenario)
        self.columns = self.layout.populations

    def n(self, time, i=0):
        return self.layout.genotypes(self.rows[time], i) / self.scenario.scale

    def N(self, time, i=0):
        return self.n(time, i).sum()

    def p(self, time, i=0):
        genetics = self.scenario.populations[i].species.genetics
        return self.n(time, i) @ genetics.copies[:, 0] / genetics.ploidy / self.N(time, i)

    def adults(self, time, i=0):
        return self.layout.adult_genotypes(self.rows[time], i) / self.scenario.scale

    def mean_size(self, time, i=0):
        return self.rows[time][self.columns[i].mean_size]

    def observed(self, time, i=0):
        return self.rows[time][self.columns[i].observed]
