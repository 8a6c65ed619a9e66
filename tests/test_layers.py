"""A layer imports only those above it, and packages of one layer never import each other."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import abm

LAYERS = [
    {"errors", "text", "version"},
    {"model"},
    {"scenario", "tables"},
    {"agents", "compiled", "theory"},
    {"ensemble", "report"},
    {"studies"},
    {"cli", "app"},
]
APART = {("ensemble", "theory"), ("report", "theory"), ("report", "agents"), ("report", "compiled")}
LEVEL = {package: level for level, packages in enumerate(LAYERS) for package in packages}
PACKAGE = Path(abm.__file__).parent


def packages_imported(source):
    """Late imports count too, and so do modules named in a string."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            names += [ast.unparse(node.args[0]).strip("f'")]
    parts = [name.split(".") for name in names]
    return {part[1] if part[1:] and part[1] in LEVEL else "studies" for part in parts if part[0] == "abm"}


def allowed(package, other):
    return other == package or (LEVEL[other] < LEVEL[package] and (package, other) not in APART)


@pytest.mark.parametrize("package", sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py")))
def test_a_package_imports_only_the_layers_above_it(package):
    for path in (PACKAGE / package).rglob("*.py"):
        assert not [other for other in packages_imported(path.read_text("utf-8")) if not allowed(package, other)], path


def test_a_late_import_would_be_noticed():
    assert packages_imported("def f():\n    from abm.theory import x\n    import abm") == {"theory", "studies"}
    assert not allowed("compiled", "theory")
    assert not allowed("ensemble", "theory")


def test_no_engine_knows_a_preset():
    for path in [*(PACKAGE / "compiled").rglob("*.py"), *(PACKAGE / "agents").rglob("*.py")]:
        assert "scenario.presets" not in path.read_text("utf-8")
        assert "species.model" not in path.read_text("utf-8")


def test_help_imports_nothing_heavy():
    script = "import sys, abm.cli; abm.cli.main(['--help'], standalone_mode=False); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pandas", "numba", "pydantic", "matplotlib", "mesa"} & set(modules)
