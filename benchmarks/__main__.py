"""python -m benchmarks [--write] [part ...]: run them while the machine is otherwise idle."""

import argparse
import os
import platform
import re
from functools import partial
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from benchmarks import demes, fitting, growth, inheritance, speed, stages, traits
from validation.study import markdown_table, write_section

PARTS = {
    "speed": partial(speed.measure, "LMC"),
    "growth": growth.measure,
    "quantitative": partial(speed.measure, "Q"),
    "traits": traits.measure,
    "overlapping": partial(speed.measure, "S"),
    "stages": stages.measure,
    "divided": partial(speed.measure, "D"),
    "demes": demes.measure,
    "inheritance": inheritance.measure,
    "fitting": fitting.measure,
}


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = name[1] if name else platform.processor()
    return (
        f"Measured on {os.cpu_count()} cores of {processor} under {platform.system()}, "
        f"with Python {platform.python_version()} and numba {version('numba')}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(PARTS))
    parser.add_argument("--write", action="store_true", help="put the tables into docs/performance.md")
    options = parser.parse_args()
    if set(options.parts) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    for part in options.parts or PARTS:
        text = f"{markdown_table(pd.DataFrame(PARTS[part]()))}\n\n{hardware()}"
        print(f"\n{text}\n")
        if options.write:
            write_section("performance.md", part, text)


if __name__ == "__main__":
    main()
