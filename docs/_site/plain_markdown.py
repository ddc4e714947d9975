"""Lets the pages be plain Markdown, with no directive that would be noise in the repository."""

import re
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx


def add_navigation(app: Sphinx, docname: str, source: list[str]) -> None:
    """The sidebar is the index's tables: a part for each heading, and a page for each row."""
    if docname != app.config.root_doc:
        return
    _, *parts = re.split(r"^## (.*)\n", source[0], flags=re.M)
    for caption, text in zip(parts[::2], parts[1::2], strict=True):
        rows = re.findall(r"^\| \[(.*?)\]\((.*?)\.(?:md|ipynb)\)", text, re.M)
        entries = "".join(f"{title} <{page}>\n" for title, page in rows)
        if entries:
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def relink_folders(app: Sphinx, doctree: nodes.document) -> None:
    """A site shows no folders. A link to one leads to its first page, or else is plain text."""
    here = Path(app.env.doc2path(app.env.docname)).parent
    for link in list(doctree.findall(pending_xref)):
        if link["reftype"] != "myst" or link.get("refdomain") or not link["reftarget"]:
            continue
        if (folder := (here / link["reftarget"]).resolve()).is_dir():
            pages = sorted(app.env.found_docs, key=lambda page: (page != app.config.root_doc, page))
            inside = [page for page in pages if (app.srcdir / page).parent == folder]
            if inside:
                link.attributes.update(refdomain="doc", reftarget=inside[0], reftargetid=None)
            else:
                link.replace_self(link.children)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", add_navigation)
    app.connect("doctree-read", relink_folders)
    return {"parallel_read_safe": True}
