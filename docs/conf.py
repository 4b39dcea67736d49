"""Settings for Sphinx. `python3 run.py docs` builds the manual into docs/_build."""

import tempered_stable

project = "tempered_stable"
release = tempered_stable.__version__
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",  # so that a local copy of the manual needs no network
    "numpydoc",
    "myst_parser",
]
templates_path = ["_templates"]
exclude_patterns = ["_build"]
default_role = "py:obj"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_typehints = "none"  # the docstrings give the types
numpydoc_show_class_members = False  # the class template documents them in full

html_theme = "pydata_sphinx_theme"
html_title = project
html_show_copyright = html_show_sourcelink = False
html_theme_options = {"header_links_before_dropdown": 5, "navbar_align": "left"}
html_sidebars = {"tutorial": [], "gallery": [], "changelog": []}
