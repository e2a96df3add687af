"""Wraps a view in one HTML file, with the styles and scripts inside it."""

import base64
import hashlib
from collections.abc import Mapping
from functools import cache
from html import escape
from importlib.resources import files

from pydantic_core import to_json

from rerail.report.view import View

STYLES = ("page.css", "chart.css", "print.css")
SCRIPTS = (
    "dom.js",
    "clock.js",
    "search.js",
    "marks.js",
    "drawing.js",
    "chart.js",
    "controls.js",
    "plot.js",
    "sections.js",
    "main.js",
)


def as_json(value: object) -> str:
    """Without a "<", so that no name in it can end the script element that holds it."""
    return to_json(value).decode().replace("<", "\\u003c")


def view_html(view: View, follow: str | None = None) -> str:
    body = (
        "<main></main><noscript><p>This page needs JavaScript. It loads nothing from the network.</p></noscript>\n"
        f'<script type="application/json" id="data">{as_json({"view": view, "follow": follow})}</script>\n'
        f'<script type="module">{_assets(SCRIPTS)}</script>'
    )
    return _document(view.title, body, "'self'" if follow else "'none'")


def links_html(title: str, links: Mapping[str, str], if_none: str) -> str:
    items = "".join(f'<li><a href="{escape(href)}">{escape(name)}</a></li>' for name, href in sorted(links.items()))
    content = f'<ul class="links">{items}</ul>' if items else f"<p>{escape(if_none)}</p>"
    body = f"<main><header><h1>{escape(title)}</h1></header><section>{content}</section></main>"
    return _document(title, body, "'none'")


def _document(title: str, body: str, may_connect_to: str) -> str:
    policy = (
        f"default-src 'none'; script-src '{_digest(SCRIPTS)}'; style-src '{_digest(STYLES)}'; img-src data:; "
        f"connect-src {may_connect_to}; base-uri 'none'; form-action 'none'"
    )
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">\n'
        f"<title>{escape(title)} · Rerail</title>\n<style>{_assets(STYLES)}</style></head>\n"
        f"<body>{body}</body></html>\n"
    )


@cache
def _assets(names: tuple[str, ...]) -> str:
    return "\n".join((files("rerail.report") / "assets" / name).read_text("utf-8") for name in names)


@cache
def _digest(names: tuple[str, ...]) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(_assets(names).encode()).digest()).decode()
