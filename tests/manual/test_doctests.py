import doctest
import importlib
import pkgutil
from pathlib import Path

import pytest

PACKAGES = ["evoquake", "evoquake.model", "evoquake.csep_config", "evoquake.adapters", "evoquake.harness"]


def modules_with_examples():
    for name in PACKAGES:
        for module in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
            if ">>> " in Path(importlib.util.find_spec(module.name).origin).read_text(encoding="utf-8"):
                yield module.name


@pytest.mark.parametrize("name", sorted(set(modules_with_examples())))
def test_the_examples_in_docstrings(name):
    results = doctest.testmod(importlib.import_module(name))
    assert results.attempted > 0
    assert results.failed == 0
