"""abm beside whichever peers are installed, on the same workloads in the same run."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

import abm
from benchmarks.workloads import SCENARIOS, cpu_seconds, units_of, workload

FOLDER = Path(__file__).parent / "peers"
SIZES = (1000, 100_000)
ROUNDS = 5
OUR_UNITS = 50e6
# GillesPy2 looks on the path for the build tool that was installed with it.
ACTIVATED = os.environ | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])}


class Peer(NamedTuple):
    program: str | None  # None if it is not installed
    runs: dict[str, tuple[str, float]]  # by workload: the script with its first arguments, and the units to time


def python_with(module: str) -> str | None:
    return sys.executable if importlib.util.find_spec(module) else None


PEERS = {
    "SLiM": Peer(
        shutil.which(os.environ.get("SLIM", "slim")),
        {
            "L": ("leon.slim", 4e6),
            "M": ("mueller.slim", 4e6),
            "Q": ("quantitative.slim", 5e5),
            "S": ("stages.slim", 4e6),
            "D": ("demes.slim", 4e6),
        },
    ),
    "simuPOP": Peer(os.environ.get("SIMUPOP_PYTHON") or python_with("simuPOP"), {"L": ("simupop_leon.py", 2e6)}),
    "rebop": Peer(python_with("rebop"), {"C": ("rebop_continuous.py", 4e6)}),
    "GillesPy2": Peer(python_with("gillespy2"), {"C": ("gillespy2_continuous.py", 4e6)}),
    "NumPy": Peer(
        sys.executable,
        {"L": ("plain_numpy.py L", 4e6), "M": ("plain_numpy.py M", 4e6), "Q": ("quantitative_numpy.py", 4e6)},
    ),
    "Mesa": Peer(sys.executable, {load: (f"plain_mesa.py {load}", 2e5) for load in "LMC"}),
    "Hand-tuned": Peer(sys.executable, {load: (f"hand_tuned.py {load}", OUR_UNITS) for load in "LMC"}),
}


def run_peer(name: str, load: str, size: int, seed: int) -> dict[str, float]:
    """The `units`, CPU `seconds`, final `N` and final `p` that its script prints."""
    peer = PEERS[name]
    script, units = peer.runs[load]
    duration = int(workload(load, size, units).duration)
    size //= 100 if load in "MD" else 1  # the scripts count vials, or demes
    if name == "SLiM":
        arguments = [
            f for pair in {"SIZE": size, "GENS": duration, "SEED": seed}.items() for f in ("-d", "{}={}".format(*pair))
        ]
        arguments.append(script)
    else:
        arguments = [*script.split(), str(size), str(duration), str(seed)]
    output = subprocess.check_output([peer.program, *arguments], cwd=FOLDER, env=ACTIVATED, text=True)
    return {key: float(value) for key, value in (word.split("=") for word in output.strip().splitlines()[-1].split())}


def check_agreement(name: str, load: str, size: int, results: list[dict[str, float]]) -> None:
    """The peer's mean final N and p (in Q, the mean genetic value) must be such as abm's own replicates give."""
    ours = abm.run(workload(load, size, PEERS[name].runs[load][1]), replicates=24, record="outcomes").outcomes
    for theirs, column in ("N", "N"), ("p", "genetic_mean_z" if load == "Q" else "p_A"):
        sample, mean = ours[column].to_numpy(float), np.mean([result[theirs] for result in results])
        error = sample.std(ddof=1) * np.sqrt(1 / len(results) + 1 / len(sample))
        if abs(mean - sample.mean()) > stats.t.isf(1e-4, len(sample) - 1) * error + 1e-4:  # p is printed to 4 places
            raise SystemExit(
                f"{name} disagrees on {load} at {size:,}: {column} is {mean:g}, and ours {sample.mean():g}."
            )


def compare(load: str, size: int, installed: list[str]) -> dict[str, str]:
    peers = [name for name in installed if load in PEERS[name].runs]
    versions = {"abm, ns": load, "By hand, ns": f"{load}-by-hand"}  # a workload with no preset has only the first
    versions = {title: name for title, name in versions.items() if (SCENARIOS / f"{name}.toml").exists()}
    ours = {title: workload(name, size, OUR_UNITS) for title, name in versions.items()}
    seconds, results = {name: [] for name in ours}, {name: [] for name in peers}
    units = {name: units_of(scenario) for name, scenario in ours.items()}
    for seed in range(1, ROUNDS + 1):  # in turns, so that a slow spell of the machine falls on all
        for name, scenario in ours.items():
            seconds[name].append(cpu_seconds(scenario))
        for name in peers:
            results[name].append(run_peer(name, load, size, seed))
    costs = {name: min(seconds[name]) / units[name] * 1e9 for name in ours}
    row = {"Workload": load, "Individuals": f"{size:,}"} | {name: f"{cost:.1f}" for name, cost in costs.items()}
    row |= dict.fromkeys(installed, "")
    for name in peers:
        check_agreement(name, load, size, results[name])
        ratio = min(result["seconds"] / result["units"] for result in results[name]) * 1e9 / costs["abm, ns"]
        row[name] = f"{ratio:.2f}×" if ratio < 2 else f"{ratio:.1f}×" if ratio < 100 else f"{ratio:.0f}×"
    print(*(f"{key}: {value}" for key, value in row.items() if value), sep=", ", file=sys.stderr)
    return row


def measure(loads: str) -> list[dict[str, str]]:
    peers = [name for name, peer in PEERS.items() if set(loads) & set(peer.runs)]
    if missing := [name for name in peers if not PEERS[name].program]:
        print(f"Not installed: {', '.join(missing)}. See docs/performance.md.", file=sys.stderr)
    return [compare(load, size, [name for name in peers if name not in missing]) for load in loads for size in SIZES]
