"""Measured data and captures that are kept beside the checkout, not in it."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("LOGGER_BRIDGE_SHARED", ROOT.parent / "shared"))


def shared(relative):
    """The path of a shared file; skips the test where it is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"{relative} is not in {SHARED}; set LOGGER_BRIDGE_SHARED")
    return path
