"""What a notebook shows of a result. It sets no colours, so that it suits a light and a dark theme."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import pandas as pd

from pp_dsuc.results.totals import is_uncertain, unit_totals
from pp_dsuc.study.time.periods import period_label

MOST_ROWS = 12
STATUS = {
    "optimal": "The schedule holds, and is proved to be within the gap of the best.",
    "feasible": "The schedule holds.",
    "violated": "The schedule does not hold.",
}


def card(title: str, facts: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], **lists: Sequence[str]) -> str:
    """The first table that has rows is open. Facts that are None are left out."""
    left = 'style="text-align:left"'
    rows = [
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(str(fact))}</td></tr>"
        for name, fact in facts.items()
        if fact is not None
    ]
    parts = [f"<p><strong>{escape(title)}</strong></p><table>{''.join(rows)}</table>"]
    for place, (name, table) in enumerate((name, table) for name, table in tables.items() if len(table)):
        shown = table.head(MOST_ROWS).to_html(index=False, na_rep="", float_format=_number, border=0)
        count = f", the first {MOST_ROWS} of {len(table)}" if len(table) > MOST_ROWS else ""
        parts.append(f"<details{'' if place else ' open'}><summary>{escape(name)}{count}</summary>{shown}</details>")
    for name, lines in lists.items():
        if lines:
            items = "".join(f"<li>{escape(line)}</li>" for line in lines)
            parts.append(f"<details><summary>{name.capitalize()} ({len(lines)})</summary><ul>{items}</ul></details>")
    return f"<div>{''.join(parts)}</div>"


def span_of(index: pd.Index) -> str:
    return f"{len(index)}, from {period_label(index[0])} to {period_label(index[-1])}" if len(index) > 1 else "1"


def headline(schedule: Any) -> dict[str, Any]:
    """None where a figure does not apply."""
    low, high = schedule.cost_pbox.support
    uncertain, expected = is_uncertain(schedule), schedule.expected_cost_eur
    return {
        "Cost at the forecast": f"{schedule.cost_eur:,.2f} EUR",
        "Cost in any outcome": f"{low:,.0f} to {high:,.0f} EUR" if uncertain else None,
        "Expected cost": None if expected is None else f"{expected:,.0f} EUR",
        "Proven gap": None if schedule.gap is None else f"{schedule.gap:.3%}",
        "Weakest belief": f"{int(schedule.beliefs.min(axis=None) * 1000 + 1e-8) / 1000:.3f}" if uncertain else None,
        "Periods": f"{span_of(schedule.p_mw.index)}, of {schedule.options['step_h']:g} h each",
    }


def schedule_card(schedule: Any) -> str:
    tables = {"Violations": schedule.violations, "Not AC-secure": schedule.insecure, "Units": unit_totals(schedule)}
    return card(STATUS[schedule.status], headline(schedule), tables, assumed=schedule.assumed, notes=schedule.notes)


def _number(value: float) -> str:
    """A low-voltage grid's megawatts need more digits."""
    return f"{value:.2g}" if 1e-5 < abs(value) < 0.1 else f"{value:,.2f}"
