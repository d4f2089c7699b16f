import pandas as pd
import pytest


@pytest.fixture
def units():
    """Ties, counts and late entry. In the R calls, `e` repeats each row `count` times.

    R's numbers are from its survival package, version 3.5-3.
    """
    return pd.DataFrame(
        {
            "time": [4, 6, 6, 7, 9, 9, 11, 12, 12, 15, 17, 20],
            "failed": [1, 1, 0, 1, 1, 1, 0, 1, 1, 1, 0, 0],
            "entry": [0, 0, 0, 4, 0, 2, 0, 6, 0, 9, 0, 3],
            "count": [1, 2, 1, 1, 3, 1, 2, 1, 2, 1, 1, 2],
            "load": [3, 2.5, 1, 2, 1.5, 3.5, 2, 1, 2.5, 0.5, 3, 1],
            "batch": list("abcacbabcabc"),
            "mode": list("ws-wws-sww--"),
        }
    )
