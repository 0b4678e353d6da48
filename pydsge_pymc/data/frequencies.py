"""The frequencies of time series, by the first letter of pandas' codes."""

PERIODS_A_YEAR = {"Y": 1, "Q": 4, "M": 12, "W": 52, "D": 365}
# These divide a year, and each other, exactly.
NESTED_FREQUENCIES = {code: PERIODS_A_YEAR[code] for code in "YQM"}
