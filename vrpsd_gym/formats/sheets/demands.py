"""The demands in a sheet: a mean, a mean and a deviation, a low and a high, or past orders."""

import math
import re
from statistics import fmean

from vrpsd_gym.formats.draft import Draft
from vrpsd_gym.formats.messages import at, lines, option, quoted
from vrpsd_gym.formats.quantities import Amount, Normal, Quantity, Table, Uniform
from vrpsd_gym.formats.sheets.cells import Row, is_absent
from vrpsd_gym.formats.sheets.columns import CHOSEN, Columns
from vrpsd_gym.formats.sheets.headings import Meaning, words_of
from vrpsd_gym.formats.sheets.notation import values_of
from vrpsd_gym.formats.sheets.numbers import Numbers

_BETWEEN_ORDERS = re.compile(r"[;|]|,? +")


def settle_roles(columns: Columns, rows: list[Row]) -> None:
    """Take the role from empty columns, and read a lone column such as "Demand 2024" as a mean."""
    for column in columns.all("orders", "mean", "std", "variance", "low", "high"):
        if rows and not any(row.cell(column) for row in rows) and columns.meanings[column].strength < CHOSEN:
            del columns.meanings[column]
    guesses = [column for column, meaning in columns.meanings.items() if meaning == Meaning("mean", 0)]
    if len(guesses) > 1 and len({columns.header.cells[column] for column in guesses}) == 1:
        columns.meanings |= dict.fromkeys(guesses, Meaning("orders"))  # each is headed "Order"
    if len(orders := columns.all("orders")) == 1 and columns.meanings[orders[0]].strength < CHOSEN:
        cells = [row.cell(orders[0]) for row in rows]
        is_dated = any(map(str.isdecimal, words_of(columns.header.cells[orders[0]])))
        if is_dated or all(is_absent(cell) or (values_of(cell) and " " not in cell) for cell in cells):
            columns.meanings[orders[0]] = Meaning("mean", 1 if is_dated else 0)


def read_demands(numbers: Numbers, draft: Draft) -> None:
    """Give the draft the fullest form of demand in the sheet that its column of means does not contradict."""
    columns = numbers.columns
    rows = {node: numbers.rows[node] for node in draft.customers}
    means = columns.all("mean")
    spread = next((role for role in ("std", "variance") if columns.has(role, "mean")), None)
    is_firm = bool(means) and columns.meanings[means[0]].strength > 1
    orders = sorted(columns.all("orders"))
    ends = columns.all("low")[:1] + columns.all("high")[:1]
    demands: dict[int, Quantity]
    if orders and not (is_firm and _contradicts(rows, means[0], orders)):
        demands = _past_orders(numbers, rows, orders, draft)
    elif spread:
        mean, width = columns.one("mean"), columns.one(spread)
        power = 1 if spread == "std" else 0.5
        demands = {
            node: Normal(numbers.amount(row, mean), numbers.amount(row, width) ** power)
            for node, row in rows.items()
        }
        draft.assumed.append(
            f"normal demands with the mean {columns.title(mean)} and the "
            f"{'deviation' if spread == 'std' else spread} {columns.title(width)}, rounded to whole units"
        )
    elif len(ends) == 2 and not (is_firm and _contradicts(rows, means[0], ends)):
        low, high = columns.one("low"), columns.one("high")
        demands = {
            node: Uniform(numbers.amount(row, low), numbers.amount(row, high)) for node, row in rows.items()
        }
        draft.assumed.append(f"uniform demands from {columns.title(low)} to {columns.title(high)}")
    elif means:
        mean = columns.one("mean")
        demands = {node: Amount(numbers.amount(row, mean)) for node, row in rows.items()}
        if not is_firm:
            draft.assumed.append(f"that {columns.title(mean)} is the demand")
    else:
        return
    read = sorted(columns.used.intersection(columns.all("orders", "mean", "std", "low", "high", "capacity")))
    numbers.check_units(read)
    depot = numbers.rows[draft.depot]
    if any(any(values_of(depot.cell(k)).values()) for k in read if k not in columns.all("capacity")):
        draft.ignored.append("the depot's demand")
    draft.demands, draft.lines = demands, {node: row.line for node, row in rows.items()}


def _contradicts(rows: dict[int, Row], mean: int, others: list[int]) -> bool:
    """Whether some row's mean is not the average of its `others`, allowing for rounding."""
    for row in rows.values():
        if is_absent(row.cell(mean)):
            continue
        cells = [cell for cell in _entries(row, others) if not is_absent(cell)]
        values = [values_of(cell) for cell in cells]
        agrees = (
            math.isclose(stated, fmean(found[mark] for found in values), abs_tol=0.51, rel_tol=0.01)
            for mark, stated in values_of(row.cell(mean)).items()
            if values and all(abs(found.get(mark, math.inf)) < 1e100 for found in values)
        )
        if not any(agrees):
            return True
    return False


def _entries(row: Row, orders: list[int]) -> list[str]:
    """A row's past orders. A lone column lists them all in one cell."""
    if len(orders) > 1:
        return [row.cell(column) for column in orders]
    return list(filter(None, _BETWEEN_ORDERS.split(row.cell(orders[0]).strip("[]"))))


def _past_orders(
    numbers: Numbers, rows: dict[int, Row], orders: list[int], draft: Draft
) -> dict[int, Quantity]:
    columns = numbers.columns
    columns.used.update(orders)
    span = " to ".join(dict.fromkeys(map(columns.title, (orders[0], orders[-1]))))
    demands: dict[int, Quantity] = {}
    gaps = []
    for node, row in rows.items():
        cells = _entries(row, orders)
        places = orders if len(orders) > 1 else orders * len(cells)
        observed = [
            numbers.amount(row, k, cell) for k, cell in zip(places, cells, strict=True) if not is_absent(cell)
        ]
        if not observed:
            name = quoted(draft.labels[node]) if draft.labels else "This stop"
            raise at(
                row.line,
                f"{name} has no past order in {span}. Write 0 if it orders nothing, or remove the row. "
                f"If it is the depot, say so with {option('depot', 'NAME')}.",
            )
        if len(observed) < len(cells):
            gaps.append(row.line)
        demands[node] = Table.of_samples(observed)
    draft.assumed.append(f"that each past order in {span} is as likely as any other")
    if gaps:
        draft.assumed.append(
            f"that a blank order is a missing record ({lines(gaps)}) [for no order, write 0]"
        )
    return demands
