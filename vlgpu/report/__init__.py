"""Figures, and the report that holds them."""

from vlgpu.report.drawing import plot_network
from vlgpu.report.figures import plot_lags, plot_leadership, plot_matrix, plot_pair
from vlgpu.report.leads import plot_leads, plot_leads_over_time
from vlgpu.report.page import write_report

__all__ = [
    "plot_lags",
    "plot_leadership",
    "plot_leads",
    "plot_leads_over_time",
    "plot_matrix",
    "plot_network",
    "plot_pair",
    "write_report",
]
