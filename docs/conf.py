"""Sphinx's settings. The pages are plain Markdown, and what only the site has is added here."""

import inspect
import re
from functools import cached_property

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

import fcbm

project, release = "fcbm", fcbm.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "cyclopts.ext.sphinx"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
smartquotes = False  # it would make a dash of every --flag

default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
napoleon_use_param = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"fcbm {release}"
html_math_renderer = "mathml"  # browsers draw it themselves, so the site works offline
html_show_copyright = html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]

# These come from other functions, so their constructors are not shown.
RESULTS = {"Model", "LayeredModel", "Outbreaks", "Calibration"}


def navigation(index):
    """The sidebar has the headings of the index, and the pages that are listed under each."""
    for part in index.split("\n## ")[1:]:
        caption = part.partition("\n")[0]
        pages = "\n".join(re.findall(r"^- \[.*?\]\((\S+)\.md\)", part, re.MULTILINE))
        yield f"```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```"


def rst(text):
    return f"```{{eval-rst}}\n{text}\n```"


def python_reference(page):
    """Every public name, under the heading of the row of the page's table that lists it."""
    rows = re.findall(r"^\| (\w.*?) \| (`.*) \|$", page, re.MULTILINE)
    for heading, names in rows:
        yield f"## {heading}"
        for name in re.findall(r"`(\w+)`", names):
            yield rst(directive(name))


def directive(name):
    thing = getattr(fcbm, name)
    if not inspect.isclass(thing):
        return f".. autofunction:: fcbm.{name}"
    if issubclass(thing, Exception):
        return f".. autoexception:: fcbm.{name}"
    signature = "()" if name in RESULTS else ""
    return f".. autoclass:: fcbm.{name}{signature}\n   :members:\n   :inherited-members:"


def command_reference(page):
    yield rst(".. cyclopts:: fcbm.cli.app:app\n   :skip-preamble:\n   :flatten-commands:")


def add_generated_part(app, name, source):
    generate = {"index": navigation, "python": python_reference, "commands": command_reference}
    if name in generate:
        source[0] = "\n\n".join([source[0], *generate[name](source[0])])
    if name == "python":
        names = "|".join(fcbm.__all__)
        source[0] = re.sub(rf"`({names})`", r"{py:obj}`~fcbm.\1`", source[0])


def offer_outside_notes(app, name, source):
    """A Markdown file outside this folder is no page, so the site offers it as a download."""
    source[0] = re.sub(r"\]\((\.\./[^)#]+\.md)[^)]*\)", r"](path:\1)", source[0])


def public_things():
    for name in fcbm.__all__:
        thing = getattr(fcbm, name)
        yield name, thing
        if inspect.isclass(thing):
            for member, value in inspect.getmembers(thing):
                is_code = inspect.isfunction(value) or isinstance(value, property | cached_property)
                if is_code and not member.startswith("_"):
                    yield f"{name}.{member}", value


def require_docstrings(app):
    for name, thing in public_things():
        # A dataclass with no docstring is given its signature as one.
        if not thing.__doc__ or thing.__doc__.startswith(f"{name}("):
            logging.getLogger(__name__).warning(f"fcbm.{name} has no docstring")


def inline_math(writer, node):
    writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def block_math(writer, node):
    for formula in node.astext().split("\n\n"):
        writer.body.append(f'<div class="formula">{convert(formula, display="block")}</div>')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (inline_math, None), (block_math, None))
    app.connect("builder-inited", require_docstrings)
    app.connect("source-read", add_generated_part)
    app.connect("source-read", offer_outside_notes)
