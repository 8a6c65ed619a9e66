"""The commands that give a user something to start from."""

import shlex
import shutil
import textwrap
import tomllib
from pathlib import Path

import click

from abm.cli.options import json_option
from abm.cli.output import show
from abm.errors import InputError, suggest
from abm.scenario.catalogue import catalogue, lessons
from abm.tables.files import claim_folder, write_new

STARTER = Path(__file__).with_name("starter.toml")


@click.command("list")
@json_option
def list_catalogue(as_json: bool) -> None:
    """Show the catalogue of scenarios.

    Any command takes one of these names in place of a file.
    """
    entries = []
    for name, path in catalogue().items():
        file = tomllib.loads(path.read_text(encoding="utf-8"))
        entries.append(
            {"name": name, "title": file["name"], "question": file["question"], "citation": file["citation"]}
        )
    advice = "Run one with `abm run NAME`, or copy one to edit with `abm new mine.toml --from NAME`."
    show({"scenarios": entries} if as_json else "\n\n".join([*map(_described, entries), advice]), as_json)


def _described(entry: dict[str, str]) -> str:
    lines = [entry["question"], entry["citation"]]
    if width := shutil.get_terminal_size((0, 0)).columns:  # in a pipe, lines stay whole for grep
        lines = [part for line in lines for part in textwrap.wrap(line, max(20, width - 5), break_on_hyphens=False)]
    return "\n    ".join([f"{click.style(entry['name'], bold=True)}: {entry['title']}", *lines])


@click.command()
@click.argument("file", default="scenario.toml", type=click.Path(path_type=Path))
@click.option("--from", "original", metavar="NAME", help="Copy this catalogue scenario instead.")
@json_option
def new(file: Path, original: str | None, as_json: bool) -> None:
    """Write a commented starter scenario.

    FILE is scenario.toml unless you name another. A file that exists is never overwritten.
    """
    known = catalogue()
    if original is not None and original not in known:
        raise InputError(f"There is no catalogue scenario `{original}`. {suggest(original, known)}")
    write_new(file, (STARTER if original is None else known[original]).read_text(encoding="utf-8"))
    show({"file": file} if as_json else f"Wrote {file}. Edit it, then: abm run {shlex.quote(str(file))}", as_json)


@click.command("lessons")
@click.option("--out", default="abm-lessons", metavar="DIR", help="A new or empty folder; by default, abm-lessons.")
@json_option
def copy_lessons(out: str, as_json: bool) -> None:
    """Copy the lessons' notebooks into a folder, to work on."""
    folder = claim_folder(out)
    copies = {folder / lesson.name: lesson for lesson in lessons()}
    for copy, lesson in copies.items():
        write_new(copy, lesson.read_text(encoding="utf-8"))
    advice = f"Wrote {len(copies)} notebooks. With JupyterLab installed: jupyter lab {shlex.quote(str(folder))}"
    show({"folder": folder, "files": list(copies)} if as_json else advice, as_json)
