import subprocess
import sys

from support.peers import ROOT


def python(code):
    return subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True).stdout


def test_our_control_folder_does_not_shadow_python_control():
    assert not (ROOT / "control" / "__init__.py").exists()
    assert "site-packages" in python("import importlib.util as u; print(u.find_spec('control').origin)")


def test_the_command_line_loads_no_slow_library_before_it_needs_one():
    loaded = set(python("import sys, headworks.gateway.cli; print(*sys.modules)").split())
    assert "typer" in loaded
    assert not loaded & {"numpy", "pydantic", "asyncua", "sqlalchemy", "fastapi", "filterpy", "asyncio"}
