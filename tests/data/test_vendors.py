"""Rows of details between a vendor's names and its first date."""

import pytest
from pandas.testing import assert_frame_equal

from pydsge_pymc.data import observations
from pydsge_pymc.errors import DataError, DSGEWarning

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["GR", "INFL", "INT"]


@pytest.mark.parametrize("days", [True, False])
def test_haver(saved, truth, days):
    table = truth.rename(lambda p: f"{p.year}{p.quarter}")
    if days:
        table.insert(0, ".excel_last", truth.index.end_time.date)
    header, body = table.rename_axis("19983 20012").to_csv().split("\n", 1)
    details = [".DESC,Growth,Prices,Rate", ".T1,Q1-1947,Q1-1947,Q3-1954", ".AGG,Sum,Sum,Average"]
    details = [line.replace(",", ",,", days) for line in details]
    assert_frame_equal(observations(saved("\n".join([header, *details, body])), NAMES), truth)


def test_codes_above_dates_that_only_their_values_show(saved, truth):
    table = truth.rename(lambda p: p.year + (p.quarter - 1) / 4).rename_axis("Stichtag")
    with pytest.warns(DSGEWarning, match=r"line 2 \(tcode"):
        frame = observations(saved(table.to_csv().replace("\n", "\ntcode,5,6,2\n", 1)), NAMES)
    assert_frame_equal(frame, truth)


def test_codes_in_a_frame_are_to_be_deleted(truth):
    table = truth.rename(str).rename(index={"1998Q3": "transform"})
    with pytest.raises(DataError, match=r"'transform' is not a date.*Delete the row"):
        observations(table, NAMES)
