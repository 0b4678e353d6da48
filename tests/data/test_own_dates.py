"""Series that come with dates of their own are not laid on another series' dates in silence."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pydsge_pymc.data import load_data, observations
from pydsge_pymc.errors import DataError, DSGEWarning

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["GR", "INFL", "INT"]
NOTATIONS = [str, lambda p: p.end_time.date(), lambda p: p.year + (p.quarter - 1) / 4]


def in_pairs(series, headings, notation=str):
    pairs = [
        column.rename(notation).rename_axis(heading).reset_index()
        for column, heading in zip(series, headings)
    ]
    return pd.concat(pairs, axis=1).to_csv(index=False)


@pytest.mark.parametrize("notation", NOTATIONS)
@pytest.mark.parametrize("headings", [["Date"] * 3, ["Date", "Date.1", "Date.2"], [""] * 3])
def test_a_date_column_for_each_series(saved, truth, notation, headings):
    text = in_pairs([truth.GR, truth.INFL[:-2], truth.INT], headings, notation)
    assert_frame_equal(observations(saved(text), NAMES), truth.assign(INFL=truth.INFL[:-2]))
    for other in (truth.INFL[2:], truth.INFL[::-1]):
        path = saved(in_pairs([truth.GR, other, truth.INT], headings, notation))
        with pytest.raises(DataError, match=r"line 2: the date in .* before 'INFL'"):
            observations(path, NAMES)


def test_other_dates_under_another_name(saved, truth):
    path = saved(in_pairs([truth.GR, truth.INFL[2:]], ["date", "cpi date"]))
    with pytest.warns(DSGEWarning, match="1998Q3, but that in 'cpi date'.* is 1999Q1"):
        load_data(path)
    assert_frame_equal(observations(path, ["GR"]), truth[["GR"]])
    assert_frame_equal(load_data(path, date_column="date")[["GR"]], truth[["GR"]])


def test_dates_that_belong_to_no_series(saved, truth):
    table = truth.assign(release=(truth.index + 1).start_time)
    table.insert(1, "vintage", "2003-01-30")
    table.insert(0, "end", truth.index.end_time.date)
    assert_frame_equal(observations(saved(table.to_csv()), NAMES), truth)


@pytest.mark.parametrize("years", [True, False])
def test_a_second_block_under_its_own_dates(saved, truth, years):
    wide = (truth.set_axis(range(1990, 2002)) if years else truth).T.rename_axis("geo")
    text = wide[:2].to_csv() + wide[2:].to_csv()
    np.testing.assert_array_equal(load_data(saved(text)), truth)
    for block in (wide.iloc[2:, ::-1], wide[2:].rename(columns=lambda date: date + 1)):
        with pytest.raises(DataError, match="line 4: the row holds dates"):
            observations(saved(wide[:2].to_csv() + block.to_csv()), NAMES)
