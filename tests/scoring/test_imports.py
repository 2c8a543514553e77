"""Imports point one way within the harness too."""

from graphlib import TopologicalSorter

import grimp


def test_the_harness_has_no_import_circle():
    """grimp reads the source, so imports inside functions count too."""
    graph = grimp.build_graph("evoquake", cache_dir=None)
    modules = graph.find_descendants("evoquake.harness")
    imports = {module: graph.find_modules_directly_imported_by(module) & modules for module in modules}
    assert "evoquake.harness.report.page" in imports["evoquake.harness.report.evaluation"]
    TopologicalSorter(imports).prepare()
