"""Describes each figure of the gallery from its labels, for readers who cannot see it."""

import re

from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sphinx_gallery.py_source_parser import Block
from sphinx_gallery.scrapers import matplotlib_scraper


def scrape(block: Block, variables: dict[str, object], conf: dict[str, object]) -> str:
    texts = iter([described(pyplot.figure(number)) for number in pyplot.get_fignums()])
    page = matplotlib_scraper(block, variables, conf)
    return re.sub(r"(?<=:alt: ).*", lambda _: next(texts), page)


def described(figure: Figure) -> str:
    panels = [text for ax in figure.axes if (text := panel(ax))]
    text = f"A plot of {'; '.join(dict.fromkeys(panels))}."
    return " ".join(re.sub(r"[$\\{}]", "", text).split())


def panel(ax: Axes) -> str:
    axes = " against ".join(filter(None, [ax.get_ylabel(), ax.get_xlabel()]))
    legend = ax.get_legend()
    lines = ", ".join(text.get_text() for text in legend.texts) if legend else ""
    return ", ".join(filter(None, [ax.get_title(), axes])) + (f" ({lines})" if lines else "")
