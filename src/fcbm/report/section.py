"""One part of a page."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from fcbm.report.canvas import data_address


class Section(NamedTuple):
    title: str
    caption: str
    pictures: list[tuple[str, str]]  # a description, and a data address
    small: bool = False  # its pictures go three to a row
    table: Sequence[
        Sequence[str]
    ] = ()  # the first row and the first column are headings; a cell's second line is small
    warning: str | None = None
    notes: Sequence[str] = ()


def section(
    title: str, sentences: list[str], figures: dict[str, Figure], *, small: bool = False
) -> Section:
    pictures = [(text, data_address(figure)) for text, figure in figures.items()]
    return Section(title, " ".join(filter(None, sentences)), pictures, small)
