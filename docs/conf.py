"""Build with ``sphinx-build -W docs docs/_build``."""

import skridge

project = "skridge"
author = copyright = "the skridge developers"
release = skridge.__version__

extensions = [
    "matplotlib.sphinxext.plot_directive",
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
html_theme = "furo"
html_title = "skridge"
html_static_path = ["_static"]
html_css_files = ["captions.css"]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
default_role = "py:obj"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# The pictures of the guide are drawn by the scripts in figures/.
plot_formats = [("png", 150)]
plot_html_show_formats = plot_html_show_source_link = False
plot_rcparams = {
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
}

autodoc_typehints = "none"
autodoc_default_options = {
    "members": True,
    "inherited-members": "TransformerMixin,BaseEstimator",
    "exclude-members": (
        "fstep_,n_voices_,lengths,seconds,get_metadata_routing,set_output,set_score_request"
    ),
}
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "ignore_pattern": "benchmarks",
    "within_subsection_order": "NumberOfCodeLinesSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}
