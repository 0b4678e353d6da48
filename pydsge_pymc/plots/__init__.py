"""Figures of labelled results. Each `plot_*` returns a Matplotlib figure and changes no setting."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
