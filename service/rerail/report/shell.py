"""Wraps a view in one HTML file, with the styles and scripts inside it."""

import base64
import hashlib
from dataclasses import dataclass
from functools import cache
from html import escape
from importlib.resources import files

from pydantic_core import to_json

from rerail.report.live import News
from rerail.report.view import View

STYLES = ("page.css", "desk.css", "chart.css", "phone.css", "print.css")
SCRIPTS = (
    "dom.js",
    "clock.js",
    "search.js",
    "marks.js",
    "drawing.js",
    "chart.js",
    "controls.js",
    "plot.js",
    "commands.js",
    "tables.js",
    "sections.js",
    "seen.js",
    "orders.js",
    "top.js",
    "live.js",
    "main.js",
)


def as_json(value: object) -> str:
    """Without a "<", so that no name in it can end the script element that holds it."""
    return to_json(value).decode().replace("<", "\\u003c")


@dataclass
class Following:
    """Where a served page looks for what is new. The addresses are relative to its own."""

    root: str
    news: str | None
    first_news: News | None = None
    data: str | None = None
    tag: str = ""


def view_html(view: View, follow: str | None = None) -> str:
    """With `follow`, the address of newer data."""
    return _document(view.title, as_json(view), Following("", None, data=follow) if follow else None)


def served_html(title: str, following: Following, view_json: str | None = None) -> str:
    return _document(title, view_json or "null", following)


@cache
def build() -> str:
    """A digest of the scripts, which can only lay out the data of their own version."""
    return hashlib.sha256(_assets(SCRIPTS).encode()).hexdigest()[:12]


def _document(title: str, view_json: str, following: Following | None) -> str:
    policy = (
        f"default-src 'none'; script-src '{_digest(SCRIPTS)}'; style-src '{_digest(STYLES)}'; img-src data:; "
        f"connect-src '{'self' if following else 'none'}'; base-uri 'none'; form-action 'none'"
    )
    data = f'{{"title":{as_json(title)},"following":{as_json(following)},"view":{view_json}}}'
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">\n'
        f"<title>{escape(title)} · Rerail</title>\n<style>{_assets(STYLES)}</style></head>\n"
        "<body><main></main><noscript><p>This page needs JavaScript.</p></noscript>\n"
        f'<script type="application/json" id="data">{data}</script>\n'
        f'<script type="module">{_assets(SCRIPTS)}</script></body></html>\n'
    )


@cache
def _assets(names: tuple[str, ...]) -> str:
    return "\n".join((files("rerail.report") / "assets" / name).read_text("utf-8") for name in names)


@cache
def _digest(names: tuple[str, ...]) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(_assets(names).encode()).digest()).decode()
