"""The outside programs and data that tests compare with."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
NODE_DIR = ROOT / "tests" / "node"
REAL_DATA = Path(os.environ.get("HEADWORKS_REAL_DATA", ROOT.parent / "shared" / "data"))


def need(present, what):
    """Skip for a user who lacks a peer. In CI, conftest.py makes that a failure."""
    if not present:
        pytest.skip(f"needs {what}")
    return present


def node():
    """The Node executable, with node-opcua installed for the scripts in tests/node."""
    need((NODE_DIR / "node_modules" / "node-opcua").is_dir(), "node-opcua: run `npm install` in tests/node")
    return need(shutil.which("node"), "Node.js")


def chromium():
    return need(shutil.which("chromium") or shutil.which("chromium-browser"), "Chromium")


def real_data(name):
    """A third party's measurements, which are not distributed with the project (see docs/figures.md)."""
    path = REAL_DATA / name
    if not path.exists():
        pytest.skip(f"needs {name} under HEADWORKS_REAL_DATA")
    return path
