"""Stata and Parquet files, which pandas reads."""

import io
import warnings
from collections.abc import Sequence

import pandas as pd

from pydsge_pymc.data.grid.kinds import check_size
from pydsge_pymc.data.table import folded
from pydsge_pymc.errors import DataError

PARQUET_MARK = b"PAR1"
STATA_MARK = b"<stata_dta>"


def read_parquet(content: bytes, source: str) -> pd.DataFrame:
    """The frame in a Parquet file, with the index that it was saved with."""
    try:
        from pyarrow import parquet
    except ImportError:
        raise DataError(
            f"{source} is a Parquet file, and reading one needs pyarrow. Install it with "
            "`pip install 'pydsge-pymc[parquet]'`, or save the data as CSV."
        ) from None
    try:
        size = parquet.read_metadata(io.BytesIO(content))
        check_size(source, size.num_rows, size.num_columns)
        return pd.read_parquet(io.BytesIO(content), engine="pyarrow")
    except DataError:
        raise
    except Exception as fault:  # a damaged file can fail anywhere in these libraries
        raise DataError(
            f"{source} cannot be read as a Parquet file ({fault}). Download or save it again."
        ) from fault


def read_stata(content: bytes, source: str, wanted: Sequence[str]) -> pd.DataFrame:
    """The frame in a .dta file. Labels stand for their numbers, except in an observed series."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnicodeWarning)  # about labels in a code page
            with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
                frame = reader.read(convert_categoricals=False)
                has_labels = bool(reader.value_labels())
            labelled = pd.read_stata(io.BytesIO(content)) if has_labels else frame
    except Exception as fault:  # a damaged file can fail anywhere in pandas
        raise DataError(
            f"{source} cannot be read as a Stata file ({fault}). Save it again, or use Stata's "
            "`export delimited`."
        ) from fault
    observed = {folded(name) for name in wanted}
    for name in frame.columns:
        categories = getattr(labelled[name].dtype, "categories", ())
        # A series may have a label for only some of its values.
        complete = len(categories) and all(isinstance(text, str) for text in categories)
        if complete and folded(name) not in observed:
            frame[name] = labelled[name]
    return frame
