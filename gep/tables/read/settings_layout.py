"""Finding the settings in a sheet of names and values."""

from gep.errors import suggest_name
from gep.tables.cells.headers import ColumnMatch, find_closest_name
from gep.tables.cells.sheet import Row, normalise_name
from gep.tables.cells.values import to_number_or_none
from gep.tables.read.layout import Entry, MatchedCell, RecordFinder


class SettingFinder(RecordFinder):
    """Finds the single record of a settings table, which has one setting in each row."""

    def find_entries(self) -> list[Entry]:
        header = next(
            (r for r in self.sheet.rows if {"setting", "value"} <= set(_normalise_titles(r))), None
        )
        if header is None:
            message = "No header row was found. Add one with the two columns setting and value."
            self.add_problem(self.sheet.place(self.sheet.rows[0].number), message)
            return [Entry(self.sheet.label, [])]
        # The sheet's column indices, by title: "setting", "value" and perhaps "unit".
        positions = {title: index for index, title in enumerate(_normalise_titles(header))}
        columns = self.table.columns
        cells = []
        used_columns: set[str] = set()
        self._check_split_values(header)
        for row in (row for row in self.sheet.rows if row is not header):
            name, place = (
                row.at(positions["setting"]),
                self.sheet.place(row.number, positions["setting"]),
            )
            value, value_place = (
                row.at(positions["value"]),
                self.sheet.place(row.number, positions["value"]),
            )
            unit = row.at(positions["unit"]) if "unit" in positions and value is not None else None
            # A cell in the unit column is checked like a unit in brackets after the name.
            match = self.match(f"{name} ({unit})" if unit else name) or self.match(name)
            if row.number < header.number:
                if match and match.column.name != "notes" and value is not None:
                    self.add_problem(place, "This setting is above the header. Move it below.")
            elif match:
                if self.accept_column(match, used_columns, place):
                    cells.append(MatchedCell(match, value, value_place))
                    self._check_misplaced_value(row, positions, match)
            elif name is None and value is not None:
                self.add_problem(place, "This value has no setting name beside it. Add the name.")
            elif name is not None and (value is not None or find_closest_name(str(name), columns)):
                intended = find_closest_name(str(name), columns, cutoff=0.6) or str(name)
                self.add_problem(
                    place, f"'{name}' is not a setting. {suggest_name(intended, columns)}"
                )
        return [Entry(self.sheet.label, cells)]

    def _check_misplaced_value(
        self, row: Row, positions: dict[str, int], match: ColumnMatch
    ) -> None:
        """Report a number in another column of a row whose value cell is empty.

        The setting's default is exempt, since the template shows it in the "if empty" column.
        """
        for index in range(len(row.cells) if row.at(positions["value"]) is None else 0):
            number = to_number_or_none(row.at(index))
            if number is not None and number != match.column.default:
                message = "This is not the value column. Move the number there, or delete it."
                self.add_problem(self.sheet.place(row.number, index), message)

    def _check_split_values(self, header: Row) -> None:
        """Report CSV rows with more cells than the header, as an unquoted comma causes."""
        for row in self.sheet.rows if self.sheet.delimiter else ():
            if row.number > header.number and any(row.cells[len(header.cells) :]):
                message = "The row has too many cells. A comma in a value needs quotation marks."
                self.add_problem(self.sheet.place(row.number), message)


def _normalise_titles(row: Row) -> list[str]:
    """Return a row's cells as normalised singular names, so that "Settings" is "setting"."""
    return [normalise_name(cell).removesuffix("s") for cell in row.cells]
