"""Shares under a header such as "probability (%)".

Such a header does not settle the scale: a spreadsheet's cell that shows 80% holds 0.8.
"""

import pandas as pd
from pandas.api.types import is_numeric_dtype

from ...errors import warn
from ...support.labels import show
from .wording import in_percent

# The roles that hold a share, and the most that one can plausibly be.
LARGEST_SHARE = {"probability": 1, "failure_probability": 1, "cv": 3}


def has_signs(column: pd.Series) -> bool:
    """Whether some cell has a percent sign of its own."""
    return not is_numeric_dtype(column) and any("%" in c for c in column if isinstance(c, str))


def leaves_scale_open(column: pd.Series, role: str, title: str) -> bool:
    """Whether a column of shares has a percent in its header, and none in its cells."""
    return role in LARGEST_SHARE and in_percent(title) and not has_signs(column)


def warn_of_fractions(title: str) -> None:
    """Say that such a column was not divided by 100."""
    warn(
        f"The numbers of column {show(title)} are all small, so they were read as fractions: "
        "0.5 is 50%. If they are percentages, write each with a % sign; if not, take the "
        "percent out of the header."
    )
