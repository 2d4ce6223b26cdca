"""Equations become MathML in the build, which browsers draw with no script; an unknown command is a warning."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator


def _mathml(latex: str, node: nodes.Element, *, is_block: bool) -> str:
    mathml = convert(latex, display="block" if is_block else "inline")
    # The converter passes a command that it does not know through as text.
    for command in re.findall(r"\\\w+", mathml):
        logging.getLogger(__name__).warning("unknown LaTeX command %s in %s", command, latex, location=node)
    # TeX sets bars close to what they enclose, and a thin space around the name of a function.
    mathml = mathml.replace('">&#x0007C;</mo>', '" lspace="0" rspace="0">&#x0007C;</mo>')
    return re.sub(
        r"<mi>(ln|log|exp|sin|cos|tan|cosh)</mi>", r'<mo lspace="0.15em" rspace="0.15em">\1</mo>', mathml
    )


def _inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(_mathml(node.astext(), node, is_block=False))
    raise nodes.SkipNode


def _block(writer: HTML5Translator, node: nodes.math_block) -> None:
    for latex in node.astext().strip().split("\n\n"):
        writer.body.append(f'<div class="equation">{_mathml(latex, node, is_block=True)}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_inline, None), (_block, None))
