"""Bayesian models for answers that come in ordered or grouped boxes."""

from importlib import import_module as _import_module
from typing import Any as _Any

__version__ = "0.1.0"

# Names load on first use, so that importing the package costs nothing.
_EXPORTS = {
    "DataError": "core.errors",
    "DataWarning": "core.errors",
    "FitWarning": "core.errors",
    "Prior": "core.priors",
    "compare": "core.comparison",
    "load": "core.storage",
    "summarize": "core.summary",
    "band_amounts": "inputs.bands",
    "equivalent_income": "inputs.bands",
    "merge_levels": "inputs.answers",
    "compare_samplers": "sampling.comparison",
    "read_table": "inputs.reading.table",
    "read_income_tables": "income.published",
    "read_cohort_table": "cohort.published",
    "fit_groups": "sampling.groups",
    "MedianRegression": "median.model",
    "compare_ratios": "median.comparison",
    "compare_trends": "median.comparison",
    "MultivariateOrderedProbit": "ordinal.multivariate",
    "regret_study": "ordinal.wellbeing",
    "OrderedProbit": "ordinal.single",
    "Brackets": "income.tables",
    "Quantiles": "income.tables",
    "Shares": "income.tables",
    "GB2": "income.model",
    "GB2Array": "income.array",
    "GB2Distribution": "income.distribution",
    "GB2Series": "income.series",
    "CohortModel": "cohort.model",
    "CohortTable": "cohort.table",
    "select_binomial_models": "cohort.binomial",
    "select_cohort_model": "cohort.search",
}

__all__ = [*_EXPORTS, "datasets"]


def __getattr__(name: str) -> _Any:
    if name == "datasets":
        return _import_module(f"{__name__}.datasets")
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f"{__name__}.{_EXPORTS[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
