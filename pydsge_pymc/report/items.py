"""What the sections share. Each yields sentences, alone or as the caption of something."""

from collections.abc import Callable, Iterator

import pandas as pd
from matplotlib.figure import Figure

from pydsge_pymc.estimation.fit import Fit

Item = tuple[str, Figure | pd.DataFrame | None]
Section = Callable[[Fit, int], Iterator[Item]]

HORIZON = 12
