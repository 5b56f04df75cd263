"""Finding the settings in a sheet of names and values."""

from gep.errors import suggest_name
from gep.tables.cells.headers import Match, near_name
from gep.tables.cells.sheet import Row, folded
from gep.tables.cells.values import number_or_none
from gep.tables.read.layout import Entry, Finder, MatchedCell


class SettingFinder(Finder):
    def entries(self) -> list[Entry]:
        header = next((r for r in self.sheet.rows if {"setting", "value"} <= set(_titles(r))), None)
        if header is None:
            message = "No header row was found. Add one with the two columns setting and value."
            self.problem(self.sheet.place(self.sheet.rows[0].number), message)
            return [Entry(self.sheet.label, [])]
        at = {title: index for index, title in enumerate(_titles(header))}
        found, taken, columns = [], set[str](), self.table.columns
        self._refuse_split_values(header)
        for row in (row for row in self.sheet.rows if row is not header):
            name, place = row.at(at["setting"]), self.sheet.place(row.number, at["setting"])
            value, value_place = row.at(at["value"]), self.sheet.place(row.number, at["value"])
            unit = row.at(at["unit"]) if "unit" in at and value is not None else None
            match = self.match(f"{name} ({unit})" if unit else name) or self.match(name)
            if row.number < header.number:
                if match and match.column.name != "notes" and value is not None:
                    self.problem(place, "This setting is above the header. Move it below.")
            elif match:
                if self.accepts(match, taken, place):
                    found.append(MatchedCell(match, value, value_place))
                    self._refuse_misplaced_value(row, at, match)
            elif name is None and value is not None:
                self.problem(place, "This value has no setting's name beside it. Add the name.")
            elif name is not None and (value is not None or near_name(str(name), columns)):
                meant = near_name(str(name), columns, cutoff=0.6) or str(name)
                self.problem(place, f"'{name}' is not a setting. {suggest_name(meant, columns)}")
        return [Entry(self.sheet.label, found)]

    def _refuse_misplaced_value(self, row: Row, at: dict[str, int], match: Match) -> None:
        for index in range(len(row.cells) if row.at(at["value"]) is None else 0):
            number = number_or_none(row.at(index))
            if number is not None and number != match.column.default:
                message = "This is not the value column. Move the number there, or delete it."
                self.problem(self.sheet.place(row.number, index), message)

    def _refuse_split_values(self, header: Row) -> None:
        for row in self.sheet.rows if self.sheet.delimiter else ():
            if row.number > header.number and any(row.cells[len(header.cells) :]):
                message = "It has too many cells. A comma in a value needs quotation marks."
                self.problem(self.sheet.place(row.number), message)


def _titles(row: Row) -> list[str]:
    return [folded(cell).removesuffix("s") for cell in row.cells]
