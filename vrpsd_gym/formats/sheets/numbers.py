"""The numbers in the columns of a sheet of stops."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from vrpsd_gym.formats.messages import at
from vrpsd_gym.formats.sheets.cells import Row
from vrpsd_gym.formats.sheets.columns import Columns
from vrpsd_gym.formats.sheets.headings import unit_of
from vrpsd_gym.formats.sheets.notation import Notation, without_unit


@dataclass
class Numbers:
    """Each column is read in its own notation, or, if it shows none, in that of the other columns."""

    columns: Columns
    rows: list[Row]
    decimal: str | None
    assumed: list[str]
    _notations: dict[int, Notation] = field(default_factory=dict)

    def notation(self, column: int) -> Notation:
        """The notation of one column."""

        def witnesses() -> Iterator[str]:
            meanings = self.columns.meanings
            others = [other for other in meanings if meanings[other].role not in ("name", "id", "kind")]
            return (row.cell(other) for other in (column, *others) for row in self.rows)

        if column not in self._notations:
            cells = [row.cell(column) for row in self.rows]
            # Grouped thousands would hardly be in every coordinate, and would not be written 0.000.
            is_axis = self.columns.meanings[column].role in ("x", "y")
            marks = {cell[-4:-3] for cell in cells if cell != "0"}
            fallback = marks.pop() if is_axis and marks in ({"."}, {","}) else None
            self._notations[column] = Notation(
                self.columns.sheet.separator, self.decimal, witnesses, self.assumed, fallback
            )
        return self._notations[column]

    def number(self, row: Row, column: int, cell: str | None = None) -> float:
        """The number in a row's cell, or in `cell`, a part of it."""
        text = row.cell(column) if cell is None else cell
        return self.notation(column).number(text, row.line, self.what(column))

    def amount(self, row: Row, column: int, cell: str | None = None) -> float:
        """The same, for a number that cannot be negative."""
        value = self.number(row, column, cell)
        if value < 0:
            raise at(row.line, f"{self.what(column)} cannot be negative, but it is {value:g}.")
        return value

    def what(self, column: int) -> str:
        """A column's cell, as the subject of a message."""
        return f"The cell under {self.columns.title(column)}"

    def check_units(self, related: Iterable[int]) -> None:
        """Refuse columns that belong together, if their headings or cells name different units."""
        header, first = self.columns.header, None
        for column in related:
            heading = header.cell(column)
            stated = [(header.line, unit_of(heading) if len(heading) > 3 else None)]
            stated += [(row.line, without_unit(row.cell(column))[1]) for row in self.rows]
            for line, unit in stated:
                first = first or unit
                if unit not in (None, first):
                    raise at(line, f"{self.columns.title(column)} has {unit} beside {first}. Use one unit.")
