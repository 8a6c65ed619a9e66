"""Timing abm on a scenario, through its public functions."""

import time
from pathlib import Path

import numpy as np

import abm

SCENARIOS = Path(__file__).parent / "scenarios"
BIRTH_RATE = 1.06  # workload C's mean at equilibrium, which only sizes the runs


def workload(name: str, size: int, units: float):
    """A scenario of about this many individuals, which lasts for about this many units of work."""
    per_time = size * (2 * BIRTH_RATE if name.startswith("C") else 1)
    settings = {"demes.count": size // 100} if name == "D" else {"scale": size / 1000}
    settings |= {"duration": max(3, round(units / per_time)), "seed": 1, "replicates": 1}
    return abm.load(SCENARIOS / f"{name}.toml", settings)


def units_of(scenario) -> float:
    """Individual-generations; or in continuous time births and deaths, from the recorded birth rates."""
    if scenario.demes:  # whose numbers are fixed
        return sum(scenario.populations[0].start.founders) * scenario.duration
    if scenario.discrete:
        rows = abm.run(scenario, report=False).trajectories
        return float(rows.N[rows.time < scenario.duration].sum())
    observed = {f"species.{each.name}.observe.birth": each.written["birth"] for each in scenario.species}
    units = 0.0
    for _, rows in abm.run(scenario, set=observed).trajectories.groupby(["replicate", "species"]):
        births = np.trapezoid((rows.N * rows.mean_birth).to_numpy(float), rows.time)
        units += 2 * births - (rows.N.iloc[-1] - rows.N.iloc[0])
    return units


def cpu_seconds(scenario, **options) -> float:
    started = time.process_time()
    abm.run(scenario, **{"record": "outcomes", "workers": 1, "report": False, **options})
    return time.process_time() - started


def nanoseconds(scenario, rounds: int = 3) -> float:
    return min(cpu_seconds(scenario) for _ in range(rounds)) / units_of(scenario) * 1e9
