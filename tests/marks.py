"""Marks that several files share."""

import pytest

#: Short chains fall short of the R-hat and the ESS that a user needs. Any other warning still fails.
short_chains = pytest.mark.filterwarnings(
    "ignore:The chains disagree. R-hat is 1.0", "ignore:The effective sample size"
)
