"""Names in code type become links to the reference, so that no page or docstring needs markup for them."""

import functools
import inspect
import re
from collections.abc import Iterator

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.nodes import make_refnode

import seisgpu as sg
from docs.site.pages import GUIDES

# A page, and an anchor in it.
Place = tuple[str, str]

_NAME = re.compile(r"(?:sg\.|seisgpu\.)?([\w.]+)(?:\(.*\))?", re.DOTALL)
_COMMAND = re.compile(r"seisgpu ([a-z-]+).*", re.DOTALL)
_NO_LINKS_IN = (nodes.reference, nodes.title, addnodes.desc_signature)


def _ancestors(node: nodes.Node) -> Iterator[nodes.Element]:
    while (node := node.parent) is not None:
        yield node


@functools.cache
def _options_of(package: str) -> set[str]:
    module = getattr(sg, package)
    functions = [thing for name in module.__all__ if inspect.isfunction(thing := getattr(module, name))]
    return {name for function in functions for name in inspect.signature(function).parameters}


def _meanings_in_docstring(name: str, entries: list[addnodes.desc]) -> list[str]:
    signatures = [entry[0] for entry in entries]
    parameters = [each for signature in signatures for each in signature.findall(addnodes.desc_parameter)]
    if name in {each.astext().split("=")[0].lstrip("*") for each in parameters}:
        return []
    module = signatures[-1]["module"]
    return [f"{module}.{signatures[-1]['fullname']}.{name}", f"{module}.{name}"]


def _meanings_in_manual(name: str, page: str) -> list[str]:
    """A bare word is a function only on its family's page, and only if it could not be an option."""
    packages = [package for package, guide in GUIDES.items() if page == f"docs/{guide}"]
    return [f"seisgpu.{package}.{name}" for package in packages if name not in _options_of(package)]


def _command(app: Sphinx, node: nodes.literal) -> Place | None:
    if not (match := _COMMAND.fullmatch(node.astext())):
        return None
    return app.env.domains["std"].anonlabels.get(f"command-{match[1]}")


def _object(app: Sphinx, node: nodes.literal, page: str) -> Place | None:
    if not (match := _NAME.fullmatch(node.astext())):
        return None
    name = match[1]
    is_whole = node.astext().startswith("sg.")
    entries = [each for each in _ancestors(node) if isinstance(each, addnodes.desc)]
    meanings = [f"seisgpu.{name}"] if is_whole or "." in name else []
    if not is_whole:
        meanings += _meanings_in_docstring(name, entries) if entries else _meanings_in_manual(name, page)
    objects = app.env.domains["py"].objects
    for meaning in meanings:
        if meaning in objects:
            return objects[meaning].docname, objects[meaning].node_id
    if is_whole:
        logging.getLogger(__name__).warning("sg.%s is not in the reference", name, location=page)
    return None


def _link_names(app: Sphinx, tree: nodes.document, page: str) -> None:
    for node in list(tree.findall(nodes.literal)):
        if any(isinstance(each, _NO_LINKS_IN) for each in _ancestors(node)):
            continue
        if place := _command(app, node) or _object(app, node, page):
            node.replace_self(make_refnode(app.builder, page, *place, node.deepcopy()))


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", _link_names)
