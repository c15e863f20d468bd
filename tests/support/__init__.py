"""What several test files share."""

import importlib.util
import shutil

import pytest

SANITIZED = ("-fsanitize=address,undefined", "-fno-sanitize-recover=all")
"""Flags under which undefined behaviour stops the program."""
SANITIZED_STRICTLY = (*SANITIZED, "-O1", "-fsanitize=bounds-strict")
"""GCC's, which also check an array that ends a struct."""


def needs_tool(*names):
    """Skip a test unless these programs are on PATH."""
    missing = [name for name in names if not shutil.which(name)]
    return pytest.mark.skipif(bool(missing), reason=f"{', '.join(missing)} not on PATH")


def needs_module(*names):
    """Skip a test unless these optional packages are installed."""
    missing = [name for name in names if not importlib.util.find_spec(name)]
    return pytest.mark.skipif(bool(missing), reason=f"{', '.join(missing)} not installed")
