import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def saved(tmp_path):
    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def truth():
    """Three years of quarterly data."""
    values = np.random.default_rng(0).normal(2, 3, size=(12, 3)).round(3)
    quarters = pd.period_range("1998Q3", periods=12, freq="Q", name="date")
    return pd.DataFrame(values, quarters, ["GR", "INFL", "INT"])
