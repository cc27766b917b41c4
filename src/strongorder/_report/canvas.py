"""Figures that a notebook shows once."""

import io

from matplotlib import pyplot
from matplotlib.figure import Figure


class _ShownOnce(Figure):
    def _ipython_display_(self) -> None:
        """A notebook shows every open figure after a cell, and the cell's value besides."""
        from IPython.display import Image, display

        number = getattr(self.canvas.manager, "num", None)
        if number is None or not pyplot.fignum_exists(number) or pyplot.figure(number) is not self:
            self.savefig(picture := io.BytesIO(), format="png")
            display(Image(picture.getvalue()))


def new_figure(size: tuple[float, float]) -> Figure:
    return pyplot.figure(figsize=size, layout="constrained", FigureClass=_ShownOnce)
