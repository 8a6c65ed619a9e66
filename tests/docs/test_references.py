"""The reference pages name everything that users can type."""

import inspect
import re
from pathlib import Path

import click
import pytest

import abm
import abm.agents
from abm.cli import main
from abm.scenario.catalogue import catalogue

DOCS = Path(__file__).parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def part(text, heading):
    return text.split(f"\n## {heading}")[1].split("\n## ")[0]


def flags_of(name):
    options = [each for each in main.get_command(click.Context(main), name).params if isinstance(each, click.Option)]
    return {each.opts[0] for each in options if not each.hidden}


@pytest.mark.parametrize("name", main.commands)
def test_a_commands_section_has_its_flags_and_no_others(name):
    text = page("commands.md")
    shared, own = (set(re.findall(r"`(--[\w-]+)", part(text, heading))) for heading in ("Shared", f"`abm {name}"))
    assert own <= flags_of(name) <= shared | own


@pytest.mark.parametrize("module", [abm, abm.agents])
def test_every_public_name_is_in_the_python_reference(module):
    assert set(re.findall(rf"`{module.__name__}\.(\w+)[`(]", page("python.md"))) - {"__all__"} == set(module.__all__)


@pytest.mark.parametrize("name", [name for name in abm.__all__ if name.islower() and name[0] != "_"])
def test_a_function_has_all_its_arguments_in_the_reference(name):
    function, text = getattr(abm, name), page("python.md")
    line = next(line for line in text.splitlines() if f"`abm.{name}(" in line)
    known = set(re.findall(r"\w+", line + part(text, "Shared")))
    assert set(inspect.signature(function).parameters) <= known


def test_the_catalogue_page_has_every_scenario():
    listed = re.findall(r"scenarios/([\w-]+)\.toml", page("catalogue.md"))
    assert sorted(listed) == list(catalogue()), "Run: python -m validation catalogue"


def test_every_file_and_folder_that_the_architecture_names_is_there():
    paths = re.findall(r"`([\w/]+(?:/|\.py))`", page("architecture.md"))
    assert "model/structure.py" in paths
    roots = Path(abm.__file__).parent, DOCS.parent
    assert [path for path in paths if not any((root / path).exists() for root in roots)] == []
