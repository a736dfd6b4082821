"""A figure that needs no pyplot, and so no window and no global state."""

from io import BytesIO

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """A Figure that a notebook shows as a picture."""

    def _repr_png_(self) -> bytes:
        # A notebook learns to show a plain Figure only once pyplot has made one.
        picture = BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()
