"""Outside tools that some tests need."""

import os

import pytest


def need(present, what):
    if not present:
        (pytest.fail if os.environ.get("VLGPU_TEST_NEEDS_TOOLS") else pytest.skip)(f"needs {what}")
