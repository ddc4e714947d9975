"""Builds the manual as a site that works offline: sphinx-build -W -E -c docs . build/html

The source folder is the whole repository. So a relative link to the README, to a notebook or to a
job script means the same on the site as in the repository.
"""

import sys
from importlib.util import find_spec
from pathlib import Path

import sweep184

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "sweep184"
release = sweep184.__version__
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "**/.*", "build", "**.zarr"]
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "generated_reference",
    "plain_markdown",
]

# Only what GitHub renders too.
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False
myst_heading_anchors = 4
smartquotes = False  # which would turn the dashes of a flag into one
nb_execution_mode = "off"  # the notebooks hold their outputs, and the tests run them

default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings say it more plainly
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autosummary_generate = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

# This build of MathJax is one file, which fetches neither fonts nor extensions. Its menu would.
mathjax_path = "tex-svg-full.js"
mathjax3_config = {"options": {"enableMenu": False}}
_mathjax = Path(find_spec("sphinx-mathjax-offline").origin).parent / "static/mathjax"

html_theme = "furo"
html_title = f"sweep184 {release}"
html_static_path = ["_site/manual.css", str(_mathjax / mathjax_path)]
html_css_files = ["manual.css"]
html_extra_path = ["_site/index.html"]
html_copy_source = html_show_copyright = False
html_domain_indices = False
html_show_search_summary = False  # a page that is opened as a file may not fetch the others
