"""Additive quantile mixed models, fitted by the command-line tool aqmm."""

from typing import TYPE_CHECKING

from ._each import ResultSet
from ._engine import stop
from ._errors import AqmmError, AqmmWarning, ConvergenceWarning, ToolNotFoundError
from ._fitting import compare, fit
from ._hypotheses import TTest, WaldTest
from ._results import Results, Summary
from ._tool import find_tool

bootstrap = Results.bootstrap
chart = Results.chart
contrast = Results.contrast

__all__ = [
    "AqmmError", "AqmmWarning", "ConvergenceWarning", "ResultSet", "Results", "Summary", "TTest", "ToolNotFoundError",
    "WaldTest", "bootstrap", "chart", "compare", "contrast", "find_tool", "fit", "stop",
]

if TYPE_CHECKING:
    from ._estimator import AqmmRegressor as AqmmRegressor  # noqa: F401
else:
    def __getattr__(name: str) -> type:
        """Only the regressor needs scikit-learn, which is slow to import."""
        if name != "AqmmRegressor":
            raise AttributeError(f"module 'aqmm' has no attribute '{name}'")
        from . import _estimator
        return _estimator.AqmmRegressor
