"""These functions draw the report's figures of a fit, and return matplotlib figures.

`Results.figures()` gives all the others too.
"""

from lobhawkes.reporting.curves import conditional_laws, cumulative_kernels, kernels
from lobhawkes.reporting.diagnostics import exogenous_ratios
from lobhawkes.reporting.heatmaps import norms

__all__ = ["conditional_laws", "cumulative_kernels", "exogenous_ratios", "kernels", "norms"]
