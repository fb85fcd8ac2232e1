"""Results as small tables for notebooks."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from numbers import Integral, Real

_LEFT = ' style="text-align:left"'


def cell_text(value: object) -> str:
    """Four significant digits for a number, "a to b" for a pair, and a dash for nothing."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if isinstance(value, Real):
        return f"{float(value):.4g}"
    if isinstance(value, tuple | list):
        return (" to " if len(value) == 2 else ", ").join(map(cell_text, value))
    return str(value)


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table whose first column names the rows. All text is escaped."""
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    body = "".join(
        f"<tr><th{_LEFT}>{escape(cell_text(name))}</th>"
        + "".join(f"<td>{escape(cell_text(value))}</td>" for value in values)
        + "</tr>"
        for name, *values in rows
    )
    return f"<table>{f'<tr>{head}</tr>' if head else ''}{body}</table>" if body else ""


def html_summary(title: str, facts: Mapping[str, object], *tables: str, message: str = "") -> str:
    """For ``_repr_html_``: a title, a message, the facts that are not None, and ``html_table``s."""
    known = html_table((), [row for row in facts.items() if row[1] is not None])
    note = f"<p>{escape(message)}</p>" if message else ""
    return f"<div><strong>{escape(title)}</strong>{note}{known}{''.join(tables)}</div>"
