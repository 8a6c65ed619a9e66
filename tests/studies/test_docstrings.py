"""`help()` on a public function needs no manual."""

import doctest
import inspect
import re

import pytest

import abm
import abm.agents

FUNCTIONS = [name for name in abm.__all__ if inspect.isfunction(getattr(abm, name))]


def test_every_public_name_has_a_docstring():
    for module in abm, abm.agents:
        assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_signature_shows_every_argument_and_the_docstring_explains_just_those(name):
    function = getattr(abm, name)
    parameters = inspect.signature(function).parameters.values()
    assert not [each for each in parameters if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
    arguments, _ = inspect.getdoc(function).split("Args:\n")[1].split("\nReturns:\n")
    explained = [each for names in re.findall(r"(?m)^    (\w[\w, ]*):", arguments) for each in names.split(", ")]
    assert sorted(explained) == sorted(each.name for each in parameters)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_in_the_docstring_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(getattr(abm, name).__doc__, {"abm": abm}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed
