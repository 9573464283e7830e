"""Sphinx configuration. The build uses no network."""

import skcd

project = "skcd"
version = release = skcd.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]

html_theme = "furo"
html_title = f"skcd {release}"
html_show_copyright = False

autodoc_typehints = "none"
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "filename_pattern": r"\.py$",
    "download_all_examples": False,
}


def _skip_routing(app, what, name, member, skip, options):
    """Leave out scikit-learn's metadata routing, whose docstrings link to its own manual."""
    return True if name.endswith(("_request", "_routing", "_callbacks")) else None


def _drop_foreign_links(app, env, node, text):
    """Show as plain text what inherited docstrings refer to in scikit-learn's manual."""
    is_foreign = node["reftype"] == "term" or node["reftarget"] in ("accuracy_score", "r2_score")
    return text if is_foreign else None


def setup(app):
    app.connect("autodoc-skip-member", _skip_routing)
    app.connect("missing-reference", _drop_foreign_links)
