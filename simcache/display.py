"""Results that show as a table in a notebook."""

from abc import ABC, abstractmethod
from html import escape


class Tabular(ABC):
    @abstractmethod
    def table(self) -> tuple[str, list[list[str]]]:
        """A caption, and rows of plain text of which the first is the heading."""

    def _repr_html_(self) -> str:
        caption, (heading, *rows) = self.table()
        body = "".join(_row("td", row) for row in rows)
        return f"<table><caption>{escape(caption)}</caption><thead>{_row('th', heading)}</thead><tbody>{body}</tbody></table>"


def _row(tag: str, cells: list[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"
