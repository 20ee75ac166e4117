"""Sphinx's settings. The pages are plain Markdown, so this adds the menu and the API."""

import inspect
import re

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import vlgpu
from vlgpu.options.reading import ReadingOptions

project, release = "vlgpu", vlgpu.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_use_rtype = False
html_theme, html_title = "furo", f"vlgpu {release}"
html_show_copyright = html_show_search_summary = html_copy_source = False
# Browsers draw MathML themselves, so the site fetches nothing.
html_math_renderer = "mathml"


def _menu(index: str) -> str:
    """A table of contents for each section of the index, from its links."""
    menus = []
    for section in index.split("\n## ")[1:]:
        pages = "\n".join(re.findall(r"\]\((.+?)\.md\)", section))
        caption = section.splitlines()[0]
        menus.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n")
    return "".join(menus)


def _api() -> str:
    parts = []
    for module in vlgpu, vlgpu.report, vlgpu.simulate:
        parts.append(f"\n## {module.__name__}\n\n```{{eval-rst}}\n")
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
            if inspect.isfunction(member := getattr(module, name)):
                parts.append(f".. autofunction:: {module.__name__}.{name}\n")
            elif inspect.isclass(member):
                parts.append(f".. autoclass:: {module.__name__}.{name}()\n   :members:\n")
        parts.append("```\n")
    return "".join(parts)


def _complete(app, page, source):
    source[0] += _menu(source[0]) if page == "index" else _api() if page == "api" else ""


def _without_reading_options(app, what, name, member, options, signature, returns):
    if what != "function" or "**reading" not in member.__doc__:
        return None
    shown = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(member).parameters.values()
        if each.name not in ReadingOptions.__annotations__
    ]
    reading = inspect.Parameter("reading", inspect.Parameter.VAR_KEYWORD)
    return str(inspect.Signature([*shown, reading])), None


def _formula(translator, node):
    is_block = isinstance(node, nodes.math_block)
    markup = tex2mathml(node.astext().strip(), as_block=is_block)
    translator.body.append(f'<div class="math-wrapper">{markup}</div>' if is_block else markup)
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_formula, None), (_formula, None))
    app.connect("source-read", _complete)
    app.connect("autodoc-process-signature", _without_reading_options)
