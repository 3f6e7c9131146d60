"""Sphinx settings: sphinx-build -W docs docs/_build"""

import nuabel

project = "nuabel"
author = copyright = "The nuabel developers"
release = nuabel.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
napoleon_use_rtype = False
add_module_names = False
