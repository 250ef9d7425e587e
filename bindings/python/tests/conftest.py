import os

import numpy as np
import pandas as pd
import pytest

import aqmm


@pytest.fixture(scope="session", autouse=True)
def tool() -> str:
    """CI must have the tool, and elsewhere the tests skip without it."""
    try:
        return aqmm.find_tool()
    except aqmm.ToolNotFoundError:
        if os.environ.get("CI") == "true":
            raise
        pytest.skip("The aqmm tool is not installed.")


def make_visits() -> pd.DataFrame:
    """Forty subjects with eight visits each. The categories of dose are not in alphabetical order."""
    random = np.random.default_rng(1)
    subject, dose, x = np.repeat(np.arange(40), 8), random.integers(3, size=320), random.random(320)
    y = 11 + np.sin(4 * x) + dose + random.normal(size=40)[subject] + random.normal(scale=0.5, size=320)
    return pd.DataFrame(index=[f"visit{i}" for i in range(320)], data=dict(
        id=subject, x=x, dose=pd.Categorical.from_codes(dose, ["low", "medium", "high"]), y=y,
        w=random.integers(1, 4, size=320)))


@pytest.fixture
def visits() -> pd.DataFrame:
    return make_visits()


@pytest.fixture(scope="session")
def quartiles() -> aqmm.Results:
    return aqmm.fit("y ~ dose + s(x) + (1 | id)", make_visits(), tau=[0.25, 0.5, 0.75])
