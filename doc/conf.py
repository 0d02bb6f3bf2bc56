"""Sphinx settings. The build needs no network."""

import sys
from pathlib import Path

import mne_ocular

sys.path.insert(0, str(Path(__file__).parent))

project = "mne-ocular"
copyright = "2026, the mne-ocular developers"
release = mne_ocular.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
autodoc_typehints = "none"
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = project
html_theme_options = dict(header_links_before_dropdown=6, navigation_with_keys=False)
html_show_sourcelink = False
html_sidebars = {name: [] for name in ("install", "benchmarks", "architecture")}

sphinx_gallery_conf = dict(
    examples_dirs="../tutorials",
    gallery_dirs="auto_tutorials",
    filename_pattern=r"\.py$",
    within_subsection_order="FileNameSortKey",
    download_all_examples=False,
    write_computation_times=False,
    remove_config_comments=True,
    reset_modules=("matplotlib", "gallery_reset.log_level"),
)
