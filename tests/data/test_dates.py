"""Dates in every common spelling become regular periods."""

import pandas as pd
import pytest

from pydsge_pymc.data import load_data
from pydsge_pymc.errors import DataError, DSGEWarning

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read_dates(dates, header="date", **options):
        rows = "".join(f"{date}\t{count}.5\n" for count, date in enumerate(dates.split("|")))
        (tmp_path / "data.tsv").write_text(f"{header}\ty\n{rows}")
        return load_data(tmp_path / "data.tsv", **options)

    return read_dates


@pytest.mark.parametrize(
    "dates",
    [
        "1999Q3|1999Q4|2000Q1",
        "1999-q3|1999 Q4|2000:Q1",
        "Q3 1999|Q4-1999|Q1/2000",
        "3Q99|4Q99|1Q00",
        "99Q3|99Q4|00Q1",
        "1999:3|1999:4|2000:1",
        "1999:03|1999:04|2000:01",
        "1999:III|1999:IV|2000:I",
        "1999.3|1999.4|2000.1",
        "1999.03|1999.04|2000.01",
        "1999.5|1999.75|2000",
        "1999,5|1999,75|2000",
        "1999.625|1999.875|2000.125",
        "19993|19994|20001",
        "199903|199904|200001",
        "199907|199910|200001",
        "19990930|19991231|20000331",
        "1999-07|1999-10|2000-01",
        "1999-07-01|1999-10-01|2000-01-01",
        "1999-09-30 00:00:00|1999-12-31T00:00:00Z|2000-03-31 00:00",
        "7/1/1999|10/1/1999|1/1/2000",
        "01.07.1999|01.10.1999|01.01.2000",
        "30/09/99|31/12/99|31/03/00",
        "Sep-99|Dec-99|Mar-00",
        "July 1, 1999|October 1, 1999|January 1, 2000",
        "01jul1999|01oct1999|01jan2000",
        "36342|36434|36526",
        "730302|730394|730486",
    ],
)
def test_quarters_in_either_order(read, dates):
    quarters = pd.period_range("1999Q3", periods=3, freq="Q")
    forward, backward = read(dates), read("|".join(reversed(dates.split("|"))))
    assert forward.index.equals(quarters) and backward.index.equals(quarters)
    assert forward.to_dict("list") == {"y": [0.5, 1.5, 2.5]}
    assert backward.to_dict("list") == {"y": [2.5, 1.5, 0.5]}


@pytest.mark.parametrize(
    ("dates", "header", "first", "frequency"),
    [
        ("1999M11|1999M12|2000M1", "when", "1999-11", "M"),
        ("1999:11|1999:12|2000:1", "when", "1999-11", "M"),
        ("1999-01|1999-02|1999-03", "when", "1999-01", "M"),
        ("1999.83|1999.92|2000.00", "time", "1999-11", "M"),
        ("1999\t12|2000\t1|\t2", "Year\tMonth", "1999-12", "M"),
        ("1999\tQ4|2000\tQ1|2000\tQ2", "year\tquarter", "1999Q4", "Q"),
        ("1999|2000|2001", "YEAR", "1999", "Y"),
        ("1999|2000|2001", "", "1999", "Y"),
        ("1999Y|2000Y|2001Y", "", "1999", "Y"),
        ("1/1/48|1/1/49|1/1/50", "observation_date", "1948", "Y"),
        ("2020-01-03|2020-01-10|2020-01-17", "DATE", "2020-01-03", "W"),
    ],
)
def test_other_frequencies(read, dates, header, first, frequency):
    frame = read(dates, header)
    assert frame.index.equals(pd.period_range(first, periods=3, freq=frequency))
    assert list(frame) == ["y"]


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        ("1999Q3|1999Q4|2000Q2", r"skip 2000Q1, going from 1999Q4 \(line 3\) to 2000Q2 \(line 4\)"),
        ("1999Q1|2000Q1|2001Q1", "skip 1999Q2"),
        ("1/7/1999|1/10/1999|1/4/2000|1/7/2000", "skip 2000Q1"),
        ("1999-07-01|1999-10-01|1999-10-01", "1999Q4 is repeated, in line 3 and line 4"),
        ("1999Q3|1999Q5|2000Q1", "line 3: '1999Q5' is not a date"),
        ("1999.5||2000", "line 3: it has no date"),
        ("spring|summer|autumn", "line 2: 'spring' is not a date"),
        ("1999-01-01|1999-07-01|2000-01-01", "181 days apart"),
        ("1|2|3|4|5|7", "skip 6"),
    ],
)
def test_irregular_dates_are_refused_unless_ignored(read, dates, message):
    with pytest.raises(DataError, match=message):
        read(dates)
    assert read(dates, date_column=False)["y"].tolist()[:3] == [0.5, 1.5, 2.5]


def test_day_or_month_first_is_asked_when_both_fit(read):
    dates = "01/01/1999|01/02/1999|01/03/1999"
    with pytest.raises(DataError, match="dayfirst"):
        read(dates)
    assert str(read(dates, dayfirst=True).index[-1]) == "1999-03"
    assert str(read(dates, dayfirst=False).index[-1]) == "1999-01-03"


def test_a_counter_orders_the_rows_without_dating_them(read):
    frame = read("3|2|1", "period")
    assert frame.index.equals(pd.RangeIndex(3))
    assert frame["y"].tolist() == [2.5, 1.5, 0.5]


def test_numbers_are_dates_only_under_a_name_that_says_so(read):
    assert read("1999|2000|2001", "gdp")["gdp"].tolist() == [1999, 2000, 2001]
    assert read("1999|2000|2001", "anno", date_column="anno").index.freqstr == "Y-DEC"
    with pytest.warns(DSGEWarning, match="no dates that we know"):
        assert read("0.3|0.1|0.2", "time")["time"].tolist() == [0.3, 0.1, 0.2]


def test_a_vintage_is_not_taken_for_the_dates(read):
    frame = read("2024-05-01\t1999Q4|2024-05-01\t2000Q1", "vintage\twhen")
    assert str(frame.index[0]) == "1999Q4"
