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
from benchmarks.workloads import cpu_seconds, units_of, workload

FOLDER = Path(__file__).parent / "peers"
SIZES = (1000, 100_000)
ROUNDS = 5
OUR_UNITS = 50e6
# GillesPy2 looks on the path for the build tool that was installed with it.
ACTIVATED = os.environ | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])}


class Peer(NamedTuple):
    workloads: str
    units: float  # enough for about a second
    program: str | None  # None if it is not installed
    script: str


def python_with(module: str) -> str | None:
    return sys.executable if importlib.util.find_spec(module) else None


PEERS = {
    "SLiM": Peer("LM", 4e6, shutil.which(os.environ.get("SLIM", "slim")), ""),
    "simuPOP": Peer("L", 2e6, os.environ.get("SIMUPOP_PYTHON") or python_with("simuPOP"), "simupop_leon.py"),
    "rebop": Peer("C", 4e6, python_with("rebop"), "rebop_continuous.py"),
    "GillesPy2": Peer("C", 4e6, python_with("gillespy2"), "gillespy2_continuous.py"),
    "NumPy": Peer("LM", 4e6, sys.executable, "plain_numpy.py"),
    "Mesa": Peer("LMC", 2e5, sys.executable, "plain_mesa.py"),
    "Hand-tuned": Peer("LMC", OUR_UNITS, sys.executable, "hand_tuned.py"),
}


def run_peer(name: str, load: str, size: int, seed: int) -> dict[str, float]:
    """The `units`, CPU `seconds`, final `N` and final `p` that its script prints."""
    peer = PEERS[name]
    duration = int(workload(load, size, peer.units).duration)
    size //= 100 if load == "M" else 1  # the scripts count vials
    if name == "SLiM":
        arguments = [
            f for pair in {"SIZE": size, "GENS": duration, "SEED": seed}.items() for f in ("-d", "{}={}".format(*pair))
        ]
        arguments.append("leon.slim" if load == "L" else "mueller.slim")
    else:
        arguments = [peer.script, *([load] if len(peer.workloads) > 1 else []), str(size), str(duration), str(seed)]
    output = subprocess.check_output([peer.program, *arguments], cwd=FOLDER, env=ACTIVATED, text=True)
    return {key: float(value) for key, value in (word.split("=") for word in output.strip().splitlines()[-1].split())}


def check_agreement(name: str, load: str, size: int, results: list[dict[str, float]]) -> None:
    """The peer's mean final N and p must be such as abm's own replicates give."""
    ours = abm.run(workload(load, size, PEERS[name].units), replicates=24, record="outcomes").outcomes
    for theirs, column in ("N", "N"), ("p", "p_A"):
        sample, mean = ours[column].to_numpy(float), np.mean([result[theirs] for result in results])
        error = sample.std(ddof=1) * np.sqrt(1 / len(results) + 1 / len(sample))
        if abs(mean - sample.mean()) > stats.t.isf(1e-4, len(sample) - 1) * error + 1e-4:  # p is printed to 4 places
            raise SystemExit(
                f"{name} disagrees on {load} at {size:,}: {column} is {mean:g}, and ours {sample.mean():g}."
            )


def compare(load: str, size: int) -> dict[str, str]:
    peers = [name for name, peer in PEERS.items() if peer.program and load in peer.workloads]
    ours = {name: workload(name, size, OUR_UNITS) for name in (load, f"{load}-by-hand")}
    seconds, results = {name: [] for name in ours}, {name: [] for name in peers}
    units = {name: units_of(scenario) for name, scenario in ours.items()}
    for seed in range(1, ROUNDS + 1):  # in turns, so that a slow spell of the machine falls on all
        for name, scenario in ours.items():
            seconds[name].append(cpu_seconds(scenario))
        for name in peers:
            results[name].append(run_peer(name, load, size, seed))
    preset, by_hand = (min(seconds[name]) / units[name] * 1e9 for name in ours)
    row = {"Workload": load, "Individuals": f"{size:,}", "abm, ns": f"{preset:.1f}", "By hand, ns": f"{by_hand:.1f}"}
    row |= {name: "" for name, peer in PEERS.items() if peer.program}
    for name in peers:
        check_agreement(name, load, size, results[name])
        ratio = min(result["seconds"] / result["units"] for result in results[name]) * 1e9 / preset
        row[name] = f"{ratio:.2f}×" if ratio < 2 else f"{ratio:.1f}×" if ratio < 100 else f"{ratio:.0f}×"
    print(*(f"{key}: {value}" for key, value in row.items() if value), sep=", ", file=sys.stderr)
    return row


def measure() -> list[dict[str, str]]:
    if missing := [name for name, peer in PEERS.items() if not peer.program]:
        print(f"Not installed: {', '.join(missing)}. See docs/performance.md.", file=sys.stderr)
    return [compare(load, size) for load in "LMC" for size in SIZES]
