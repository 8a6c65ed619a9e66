"""Where a result goes: to standard output, as text or as one strict JSON object, and to a folder."""

import json
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import click

from abm.text import for_json

ANSWER = "abm.answer"  # in the click context: the JSON object that `show` holds back
ANSWERED = "abm.answered"
RUNS = Path("runs")
LONGEST_NAME = 60


def show(result: Any, as_json: bool = False) -> None:
    """Print a result's summary, or its `to_dict()`. As JSON, a plain dict will do too."""
    if as_json:
        click.get_current_context().meta[ANSWER] = result if isinstance(result, Mapping) else result.to_dict()
    else:
        encoding = sys.stdout.encoding or "utf-8"
        click.echo(str(result).encode(encoding, "backslashreplace").decode(encoding))


def print_json(answer: Mapping[str, Any]) -> None:
    click.get_current_context().meta[ANSWERED] = True
    click.echo(json.dumps(for_json(answer), indent=2, allow_nan=False))


@contextmanager
def reserved_for_json() -> Iterator[None]:
    """Send whatever is printed, by users' code and its workers too, to standard error; then print the answer."""
    try:
        with _descriptor_diverted(), redirect_stdout(sys.stderr):
            yield
    finally:
        if (answer := click.get_current_context().meta.pop(ANSWER, None)) is not None:
            print_json(answer)


@contextmanager
def _descriptor_diverted() -> Iterator[None]:
    stream = sys.__stdout__
    if stream is None or stream is not sys.stdout:  # captured in-process: no child shares it
        yield
        return
    stream.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        stream.flush()
        os.dup2(kept, 1)
        os.close(kept)


def output_folder(out: Path | None, source: str, command: str = "run", *, resume: bool = False) -> Path:
    """`out` if given. Otherwise the next of runs/NAME, runs/NAME-2, ..., or with `resume` the latest of them."""
    if out is not None:
        return out
    stem = re.sub(r"[^\w-]+", "-", Path(source).stem)[:LONGEST_NAME].strip("-") or "scenario"
    name = stem if command == "run" else f"{stem}-{command}"
    matches = (re.fullmatch(rf"{re.escape(name)}(?:-([1-9][0-9]*))?", path.name) for path in RUNS.glob(f"{name}*"))
    latest = max((int(match[1] or 1) for match in matches if match), default=0)
    if resume and latest:
        return _numbered(name, latest)
    return next(folder for number in count(latest + 1) if _reserve(folder := _numbered(name, number)))


def _numbered(name: str, number: int) -> Path:
    return RUNS / (name if number == 1 else f"{name}-{number}")


def _reserve(folder: Path) -> bool:
    """Made at once, so that commands started together get a folder each. It goes again if nothing is put in it."""
    made = [folder] if RUNS.exists() else [folder, RUNS]
    try:
        folder.mkdir(parents=True)
    except FileExistsError:
        if not RUNS.is_dir():  # a broken link, which no other number would mend
            raise
        return False
    click.get_current_context().call_on_close(partial(_remove_if_empty, made))
    return True


def _remove_if_empty(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()
