"""Settings for Sphinx. Nothing is fetched, in the build or by the pages."""

import seisgpu

project = "seisgpu"
release = seisgpu.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "docs.site.equations",
    "docs.site.links",
]

myst_heading_anchors = 3
# Dashes in flags must stay as they are typed.
smartquotes = False
# The notebooks keep their pictures, and the tests run them.
nb_execution_mode = "off"

default_role = "literal"
add_module_names = False
toc_object_entries_show_parents = "hide"
autosummary_generate = False
# The docstrings give the types, with shapes and units.
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
napoleon_google_docstring = False
napoleon_use_param = False
napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme = "furo"
html_title = f"seisgpu {release}"
html_math_renderer = "mathml"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False


def _with_dashes(_app, _what, _name, _thing, _options, lines):
    """Napoleon puts two hyphens before a description, and counts on smart quotes to join them."""
    lines[:] = [line.replace(" -- ", " \N{EN DASH} ") for line in lines]


def _is_bare_field(_app, _what, _name, thing, _skip, _options):
    """A named tuple's own docstring describes its fields."""
    return True if str(getattr(thing, "__doc__", "")).startswith("Alias for field number") else None


def setup(app):
    app.connect("autodoc-skip-member", _is_bare_field)
    app.connect("autodoc-process-docstring", _with_dashes, priority=600)
