"""Figures that a notebook shows once."""

import io

from matplotlib import pyplot
from matplotlib.figure import Figure


class _ShownOnce(Figure):
    def _ipython_display_(self) -> None:
        """Show the figure, and close it if the notebook would otherwise show it again.

        The inline backend shows every figure that is still open at the end of a cell, even one
        that has just been shown as the value of that cell.
        """
        from IPython.display import Image, display

        self.savefig(picture := io.BytesIO(), format="png")
        display(Image(picture.getvalue()))
        if "inline" in pyplot.get_backend():
            pyplot.close(self)


def new_figure(size: tuple[float, float]) -> Figure:
    return pyplot.figure(figsize=size, layout="constrained", FigureClass=_ShownOnce)
