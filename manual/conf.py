"""Sphinx's settings. The site loads nothing from the network."""

project = "evoquake"
author = "The evoquake developers"
copyright = "the evoquake developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_default_options = {"exclude-members": "model_config, model_post_init"}
numpydoc_show_class_members = False
html_theme = "pydata_sphinx_theme"
html_title = "evoquake"
html_show_sourcelink = False
html_copy_source = False
html_sidebars: dict[str, list[str]] = {"index": []}
html_static_path = ["style"]
html_css_files = ["manual.css"]
