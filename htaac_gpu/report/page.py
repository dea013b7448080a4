"""HTML. Everything is escaped unless it is marked as `Markup`."""

import html
from collections.abc import Iterable, Sequence

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 1040px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.5em; overflow-wrap: anywhere }
h2 { font-size: 1.1em; margin-top: 2em }
.scrolls { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .25em 1.2em .25em 0; border-bottom: 1px solid #dde2e8 }
td:first-child { overflow-wrap: break-word }
.name { display: block; min-width: 9em; overflow-wrap: anywhere }
small { display: block; color: #55606e }
td:not(:first-child):not(:last-child) { white-space: nowrap }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(380px, 100%), 1fr));
           gap: 1.5em; margin-top: 2em }
figure { margin: 0; max-width: 560px }
img { width: 100% }
figcaption { color: #55606e; font-size: .9em }
.labels { display: flex; flex-wrap: wrap; gap: .25em; list-style: none; margin: 0; padding: 0 }
.labels li { background: #e9edf2; border-radius: .3em; padding: 0 .45em; white-space: pre-wrap;
             overflow-wrap: anywhere }
td { vertical-align: top }
.drawing { max-width: 560px; margin-top: 1.5em }
.matrix td, .matrix th { padding: 0 0 0 .1em; border: 0; text-align: right; white-space: nowrap }
.matrix b, .matrix th, .entry { padding: .15em .5em }
.fault { color: #b3261e; font-weight: 600 }
"""
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Markup(str):
    """Text that is already HTML."""


def escaped(content: object) -> str:
    if isinstance(content, Markup):
        return content
    if isinstance(content, float):
        return f"{content:,.8g}"
    text = "" if content is None else f"{content:,}" if type(content) is int else str(content)
    return html.escape(text.encode(errors="backslashreplace").decode())


def tag(name: str, *contents: object, kind: str = "") -> Markup:
    attribute = f' class="{kind}"' if kind else ""
    return Markup(f"<{name}{attribute}>{''.join(map(escaped, contents))}</{name}>")


def table(rows: Iterable[Iterable[object]], header: Sequence[str] = ()) -> Markup:
    head = [tag("tr", *(tag("th", title) for title in header))] if header else []
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("div", tag("table", *head, *body), kind="scrolls")


def page(title: str, *parts: object) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        f"{tag('title', title)}<style>{STYLE}</style></head>\n"
        f"{tag('body', tag('h1', title), *parts)}</html>\n"
    )
