"""Additive quantile mixed models, fitted by the command-line tool aqmm."""

from ._fitting import compare, fit
from ._results import Results, Summary
from ._tool import AqmmError, AqmmWarning, ConvergenceWarning, ToolNotFoundError, find_tool

bootstrap = Results.bootstrap
contrast = Results.contrast

__all__ = [
    "AqmmError", "AqmmWarning", "ConvergenceWarning", "Results", "Summary", "ToolNotFoundError",
    "bootstrap", "compare", "contrast", "find_tool", "fit",
]
