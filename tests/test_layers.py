"""Who may import whom: see docs/architecture.md."""

import ast
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import abm

LAYERS = [
    {"errors", "text", "version"},
    {"model"},
    {"tables"},
    {"scenario"},
    {"agents", "compiled", "theory"},
    {"ensemble", "report"},
    {"studies"},
    {"cli", "app"},
]
APART = {("ensemble", "theory"), ("report", "theory"), ("report", "agents"), ("report", "compiled")}
LEVEL = {package: level for level, packages in enumerate(LAYERS) for package in packages}
PACKAGE = Path(abm.__file__).parent
SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path.read_text("utf-8")
    for path in PACKAGE.rglob("*.py")
}
STUDIES = sorted(path.parent.name for path in PACKAGE.glob("studies/*/study.py"))


def modules_imported(node, for_types=True):
    """Of abm. Late imports count too; those under TYPE_CHECKING only `for_types`."""
    if isinstance(node, ast.ImportFrom):
        assert node.level == 0, "imports are absolute"
        names = (f"{node.module}.{alias.name}" for alias in node.names)
        return {name if name in SOURCES else node.module for name in names} & SOURCES.keys()
    if isinstance(node, ast.Import):
        return {alias.name for alias in node.names} & SOURCES.keys()
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING" and not for_types:
        return set()
    return {name for child in ast.iter_child_nodes(node) for name in modules_imported(child, for_types)}


@cache
def imports_of(name):
    return modules_imported(ast.parse(SOURCES[name]))


def imports_under(package):
    """Each module of the package, beside each that it imports."""
    inside = [name for name in SOURCES if f"{name}.".startswith(f"{package}.")]
    return [(name, other) for name in inside for other in imports_of(name)]


def allowed(module, other):
    # `abm` itself gives the studies.
    package, imported = ("studies" if name == "abm" else name.split(".")[1] for name in (module, other))
    return imported == package or (LEVEL[imported] < LEVEL[package] and (package, imported) not in APART)


@pytest.mark.parametrize("package", sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py")))
def test_a_package_imports_only_the_layers_above_it(package):
    assert [pair for pair in imports_under(f"abm.{package}") if not allowed(*pair)] == []


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_imports_no_other_study(study):
    others = tuple(f"abm.studies.{other}." for other in STUDIES if other != study)
    assert [pair for pair in imports_under(f"abm.studies.{study}") if f"{pair[1]}.".startswith(others)] == []


def test_no_files_import_each_other_in_a_circle_at_run_time():
    graph = {name: modules_imported(ast.parse(source), for_types=False) - {name} for name, source in SOURCES.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(SOURCES)  # a circle raises an error that lists it


def test_a_late_import_would_be_noticed():
    late = ast.parse("def f():\n    from abm.theory import limit\n    import abm")
    assert modules_imported(late) == {"abm.theory.limit", "abm"}
    assert not allowed("abm.compiled.simulation", "abm.theory.limit")
    assert not allowed("abm.ensemble.plan", "abm.theory.limit")
    assert not allowed("abm.report.page", "abm")


def test_no_engine_knows_a_preset():
    for name, source in SOURCES.items():
        if name.startswith(("abm.compiled", "abm.agents")):
            assert "scenario.presets" not in source
            assert "species.model" not in source


def test_no_two_classes_share_a_name():
    statements = (node for source in SOURCES.values() for node in ast.parse(source).body)
    names = Counter(node.name for node in statements if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
