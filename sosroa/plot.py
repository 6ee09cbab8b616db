"""The import path that the scripts of release 0.1.0 use, kept so that copies of them run."""

from sosroa.present.plot import Picture, new_figure, save_figure

__all__ = ["Picture", "new_figure", "save_figure"]
