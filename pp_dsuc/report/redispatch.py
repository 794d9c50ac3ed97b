"""What a redispatch has changed and why, in plain words."""

from collections.abc import Iterator

from pp_dsuc.grid.elements import describe
from pp_dsuc.model.problem import SLACK_MW
from pp_dsuc.report.wording import element_label, first
from pp_dsuc.results.schedule import Schedule
from pp_dsuc.results.totals import redispatch_totals
from pp_dsuc.study.time.periods import period_ranges

MOST_LINES = 8
OUT_OF_ORDER = (
    "Some units run out of merit order in the market's dispatch. So that they are not lowered only to save money, a "
    "change of theirs had a fee of up to {:.3g} EUR per MWh. That is in the prices, but not in the cost."
)


def redispatch_lines(schedule: Schedule) -> list[str]:
    if schedule.redispatch_cost_eur is None:
        return []
    totals, index = redispatch_totals(schedule), schedule.p_mw.index
    changes = [
        f"{describe(schedule.net, row.et, row.element)}: up {row.up_mwh:,.4g} MWh, down {row.down_mwh:,.4g} MWh."
        for row in totals.itertuples()
    ]
    causes = []
    by_size = schedule.redispatch_causes.sort_values("missing", ascending=False)
    for (constraint, et, element, name), rows in by_size.groupby(
        ["constraint", "et", "element", "name"], sort=False, dropna=False
    ):
        worst, place = rows.iloc[0], f" at {element_label(et, element, name)}" if et else ""
        size = f", by up to {worst.missing:.4g} {worst.unit}" * bool(worst.unit) + f" after {worst.outage}" * bool(
            worst.outage
        )
        causes.append(f"Cause: {constraint}{place} in {period_ranges(index, rows.period)}{size}.")
    return [
        f"It raises {totals.up_mwh.sum():,.1f} MWh and lowers {totals.down_mwh.sum():,.1f} MWh, at a cost of "
        f"{schedule.redispatch_cost_eur:,.2f} EUR.",
        *first(causes, MOST_LINES, "redispatch_causes.csv"),
        *first(changes, MOST_LINES, "redispatch_mw.csv"),
    ]


def redispatch_notes(market: Schedule, is_kept: bool) -> Iterator[str]:
    if is_kept:
        yield "The dispatch is secure, and is kept but for an imbalance within tolerance_mw. There are no prices."
    elif is_short_by_the_losses(market):
        yield 'The market left the losses out, and so the redispatch covers them too. losses="none" leaves them out.'


def is_short_by_the_losses(schedule: Schedule) -> bool:
    short, loss = -schedule.periods.imbalance_mw, schedule.loss_mw
    return bool(loss.max() > SLACK_MW and (short - loss).abs().max() < 0.1 * loss.max())
