"""The report of ``analysis: reliability``."""

from typing import Any

from bridgegp.report import numbers, reliability_figures

_MOST_ROWS = 200


def context(result: dict[str, Any], plotted: dict[str, Any]) -> dict[str, Any]:
    history, runs = plotted["history"], plotted["runs"]
    dimension = sum(given["random"] for given in plotted["inputs"])
    return {
        "headline": _headline(result),
        "convergence": reliability_figures.convergence(history) if len(history) > 1 else None,
        "map": reliability_figures.failure_map(plotted) if runs and dimension == 2 else None,
        "panels": reliability_figures.margin_panels(plotted) if runs and dimension != 2 else None,
        "panels_left_out": max(dimension - reliability_figures.MOST_PANELS, 0),
        "rows": _rows(runs) if runs else [],
    }


def _headline(result: dict[str, Any]) -> str:
    pf = result["pf"]
    if result["verdict"]:
        return f"The target β = {result['target_beta']:g} is {result['verdict']}"
    if not result["converged"]:
        return "The failure probability is not established"
    if pf == 0:
        return "No failure was found"
    return f"The probability of failure is about {numbers.odds(pf)}"


def _rows(runs: dict[str, Any]) -> list[dict[str, Any]]:
    count = min(len(runs["number"]), _MOST_ROWS)
    return [{name: column[row] for name, column in runs.items()} for row in range(count)]
