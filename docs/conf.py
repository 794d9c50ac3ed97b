"""The site that `make docs` builds. Neither building nor reading it needs a network."""

import inspect
from pathlib import Path
from typing import Any

from numpydoc.xref import DEFAULT_LINKS
from sphinx.application import Sphinx

import pp_dsuc

project = "pp_dsuc"
release = pp_dsuc.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
]

# A git host shows the .md pages as they are, so they hold no directives. The front page, which needs some, is .myst.
source_suffix = {".md": "markdown", ".myst": "markdown", ".rst": "restructuredtext"}
exclude_patterns = ["site"]
templates_path = ["site"]
smartquotes = False  # they would curl the quotes in objective="expected"
myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]

default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_member_order = "bysource"
autosummary_filename_map = {"pp_dsuc.Replay": "pp_dsuc.Replay-class"}  # some file systems take it for pp_dsuc.replay
numpydoc_show_class_members = False
numpydoc_xref_param_type = True  # but only for our own classes, as links to others would need their sites
numpydoc_xref_ignore = "all"
numpydoc_xref_aliases = {word: word for word in DEFAULT_LINKS} | {
    name: f":class:`~{module.__name__}.{name}`"
    for module in (pp_dsuc.evidence, pp_dsuc)
    for name in module.__all__
    if inspect.isclass(getattr(module, name))
}
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"pp_dsuc {release}"
html_static_path = ["site/static"]
html_css_files = ["pp_dsuc.css"]
html_search_scorer = str(Path(__file__).parent / "site" / "scorer.js")  # Sphinx would look in the working directory
html_copy_source = False
html_show_copyright = False
copybutton_prompt_text = r">>> |\.\.\. "
copybutton_prompt_is_regexp = True


def demote_examples(app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """numpydoc leaves a module's sections as headings, which would stand among those of the page."""
    if what == "module":
        lines[:] = "\n".join(lines).replace("Examples\n--------\n", ".. rubric:: Examples\n\n").split("\n")


def hide_constructor(app: Sphinx, what: str, name: str, thing: Any, *rest: Any) -> tuple[str, None] | None:
    """Users read a result and never build one, so its docstring has attributes and no parameters."""
    is_result = what == "class" and "Parameters\n" not in thing.__doc__
    return ("", None) if is_result else None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-signature", hide_constructor, priority=400)  # before numpydoc's, as the first one wins
    app.connect("autodoc-process-docstring", demote_examples)
