"""A spreadsheet saved as CSV, with one row for each stop."""

from collections import Counter

import numpy as np

from vrpsd_gym.formats.draft import Draft
from vrpsd_gym.formats.messages import at, lines, listed, option, quoted
from vrpsd_gym.formats.options import Options
from vrpsd_gym.formats.places import check_degrees, place_on_globe
from vrpsd_gym.formats.sheets.body import is_named_total, stop_rows
from vrpsd_gym.formats.sheets.cells import Row, is_absent
from vrpsd_gym.formats.sheets.columns import AXES, Columns, find_columns
from vrpsd_gym.formats.sheets.demands import read_demands, settle_roles
from vrpsd_gym.formats.sheets.depot import find_depot
from vrpsd_gym.formats.sheets.headings import Meaning
from vrpsd_gym.formats.sheets.notation import is_numeric
from vrpsd_gym.formats.sheets.numbers import Numbers

OPTIONS = ("depot", "columns", "decimal")


def recognises(head: str) -> bool:
    """A sheet has no signature, so it is tried last."""
    return True


def read(text: str, options: Options) -> Draft:
    columns = find_columns(text, options.columns)
    ignored: list[str] = []
    rows = stop_rows(columns, ignored)
    draft = Draft(len(rows), ignored=ignored)
    numbers = Numbers(columns, rows, options.decimal, draft.assumed)
    _read_names(columns, rows, draft)
    _refuse_matrix(columns, draft)
    settle_roles(columns, rows)
    draft.depot = (
        find_depot(columns, rows, draft) if options.depot is None else draft.node_named(options.depot)
    )
    _read_places(numbers, draft, needed=options.distances is None)
    _tell_namesakes_apart(rows, draft)
    if draft.labels and is_named_total(draft.labels[-1]):
        draft.assumed.append(
            f"that {quoted(draft.labels[-1])} on line {rows[-1].line} is a stop, and no total"
        )
    if options.capacity is None:
        _read_capacity(numbers, draft)
    read_demands(numbers, draft)
    width = max(row.width for row in rows)
    unread = [k for k in range(width) if k not in columns.used and any(row.cell(k) for row in rows)]
    if unread:
        titles = listed(map(columns.title, unread))
        draft.ignored.append(f"the column{'s' * (len(unread) > 1)} {titles}")
        draft.hint = f"If it is in {titles}, say so, as in {option('columns', 'x=East,y=North,mean=Kilos')}."
    return draft


def _read_names(columns: Columns, rows: list[Row], draft: Draft) -> None:
    first = min(row.start for row in rows)
    if not columns.has("name") and first not in columns.meanings:
        is_text = not any(is_numeric(row.cell(first)) for row in rows)
        if (is_text or not columns.header.cell(first)) and len({row.cell(first) for row in rows}) == len(
            rows
        ):
            columns.meanings[first] = Meaning("name" if is_text else "id", 0)
    named = [k for k in columns.all("name") + columns.all("id") if any(row.cell(k) for row in rows)]
    draft.aliases = [[row.cell(column) for row in rows] for column in named]
    if named:
        columns.used.update(named[:1], columns.all("id"))
        draft.labels = [
            " ".join(next(filter(None, map(row.cell, named)), f"line {row.line}").split()) for row in rows
        ]


def _refuse_matrix(columns: Columns, draft: Draft) -> None:
    """Columns headed 0, 1, 2 are past orders, unless those are the stops."""
    if any(set(names) <= set(columns.header.cells) for names in draft.aliases if all(names)):
        matrix = [
            k for k, cell in enumerate(columns.header.cells) if any(cell in names for names in draft.aliases)
        ]
        if not columns.all("x", "latitude") or not columns.all("mean", "low"):
            raise at(
                columns.header.line,
                "There is a column for each stop, as in a table of distances. Put the stops and their demands "
                f"in one file and the distances in another, and give that as in {option('distances', 'roads.csv')}.",
            )
        columns.meanings = {k: meaning for k, meaning in columns.meanings.items() if k not in matrix}


def _read_places(numbers: Numbers, draft: Draft, needed: bool) -> None:
    columns, rows = numbers.columns, numbers.rows
    pairs = [pair for pair in AXES if columns.has(*pair)]
    filled = [pair for pair in pairs if any(row.cell(k) for row in rows for k in columns.all(*pair))]
    if not filled:
        return
    axes = [columns.one(role) for role in filled[0]]
    columns.used.update(axes)
    unplaced = [row.line for row in rows if any(is_absent(row.cell(column)) for column in axes)]
    if unplaced and not needed:
        draft.ignored.append(f"the coordinates, since some stops have none ({lines(unplaced)})")
    elif filled[0] == ("x", "y"):
        numbers.check_units(axes)
        draft.coords = np.array([[numbers.number(row, column) for column in axes] for row in rows])
    else:
        degrees = np.zeros((len(rows), 2))
        for point, row in zip(degrees, rows, strict=True):
            point[:] = [
                numbers.notation(column).degrees(row.cell(column), row.line, numbers.what(column), sides)
                for column, sides in zip(axes, ("NS", "EW"), strict=True)
            ]
            check_degrees(point[0], point[1], row.line)
        place_on_globe(draft, degrees, [row.line for row in rows])


def _tell_namesakes_apart(rows: list[Row], draft: Draft) -> None:
    """Two branches of a chain may share a name. One stop listed twice would be visited twice."""
    if draft.labels is None or len(set(draft.labels)) == draft.nodes:
        return
    seen: dict[tuple[object, ...], int] = {}
    for node, (row, label) in enumerate(zip(rows, draft.labels, strict=True)):
        place = [names[node] for names in draft.aliases] if draft.coords is None else draft.coords[node]
        if (line := seen.setdefault((label, *place), row.line)) != row.line:
            raise at(
                row.line,
                f"{quoted(label)} is on line {line} too. Give each stop one row, with its past orders side by "
                "side, or give the two different names.",
            )
    counts = Counter(draft.labels)
    shared = listed(quoted(label) for label, count in counts.items() if count > 1)
    draft.assumed.append(f"that the rows named {shared} are different stops, told apart by their lines")
    draft.labels = [
        f"{label} (line {row.line})" if counts[label] > 1 else label
        for label, row in zip(draft.labels, rows, strict=True)
    ]


def _read_capacity(numbers: Numbers, draft: Draft) -> None:
    """A column with one value throughout, or on one row. Different values would be the stops' own storage."""
    for column in numbers.columns.all("capacity")[:1]:
        stated = {row.cell(column): row for row in numbers.rows if row.cell(column) not in ("", "-", "0")}
        if len(stated) == 1:
            numbers.columns.used.add(column)
            draft.capacity = numbers.amount(stated.popitem()[1], column)
            draft.assumed.append(f"that {numbers.columns.title(column)} is the vehicle's capacity")
