"""Sphinx settings. Neither the build nor its pages need a network."""

import re
from xml.etree.ElementTree import fromstring

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

import rankmix

project = "rankmix"
release = rankmix.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["generated/*.md", "_templates"]
templates_path = ["_templates"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "literal"

autodoc_typehints = "none"
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator, Mapping, UserWarning",
}
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    # The other scripts download data or run for minutes.
    "ignore_pattern": r"(^|[/\\])(?!plot_)[^/\\]*$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["math.css"]
html_title = "rankmix"
html_show_copyright = False
html_show_sourcelink = False
html_theme_options = {"secondary_sidebar_items": []}
smartquotes = False


def skip_foreign_members(app, what, name, member, skip, options):
    """scikit-learn's own methods link to its manual, which is not at hand."""
    module = getattr(member, "__module__", None) or ""
    return skip or module.startswith("sklearn") or None


def escape_attribute_names(app, what, name, member, options, lines):
    """In a type such as "of shape (n_iter_,)", an underscore would make a link."""
    for index, line in enumerate(lines):
        if " : " in line and "of shape" in line:
            head, kind = line.split(" : ", 1)
            lines[index] = head + " : " + re.sub(r"(?<=\w)_\b", r"\\_", kind)


def write_mathml(translator, node):
    """Browsers show MathML themselves, where MathJax would be fetched from the web."""
    is_block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if is_block else "inline")
    # The converter passes a command that it does not know through as text, and
    # misplaces the script of a binomial that is not in braces.
    scripts = (e for e in fromstring(mathml).iter() if e.tag.endswith(("msub", "msup")))
    if "\\" in mathml or any(len(script) != 2 for script in scripts):
        logging.getLogger(__name__).warning("formula not converted", location=node)
    mathml = mathml.replace("<mi>log</mi>", '<mo lspace=".2em" rspace=".2em">log</mo>')
    if is_block:
        mathml = f'<div class="formula">{mathml}</div>'
    translator.body.append(mathml)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("autodoc-skip-member", skip_foreign_members)
    app.connect("autodoc-process-docstring", escape_attribute_names, priority=900)
