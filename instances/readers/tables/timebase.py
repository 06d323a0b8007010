"""How the times in an instance's tables become numbers of one unit."""

import contextlib
from collections.abc import Callable, Iterator
from datetime import datetime
from fractions import Fraction
from typing import Any

from furnaceopt.instances.clock import UNIT_SECONDS, Clock
from furnaceopt.instances.errors import InputError, quoted, warn
from furnaceopt.instances.readers.tables.dates import Dates, from_excel_serial, is_date
from furnaceopt.instances.readers.tables.settings import Settings
from furnaceopt.instances.readers.tables.table import Table
from furnaceopt.instances.readers.tables.values import Numbers, converted

_OPENINGS = ("release", "available_from")
_MOMENTS = (*_OPENINGS, "due", "start", "end")
_NUMERIC = (*_MOMENTS, "processing_time", "weight", "capacity")
_EXCEL_DAYS = (36526, 73051)  # The years 2000 to 2099.
_UNIT_ADVICE = "give it in the header, as in 'processing_time (min)', or pass --time-unit"

Exact = int | Fraction


class Timebase:
    """The unit, the decimal marks and, if the times are dates, the clock of some tables."""

    def __init__(self, tables: list[Table], recipes: Table, settings: Settings) -> None:
        self._settings, self._recipes = settings, recipes
        self.numbers = {t: Numbers(t.cells(*_NUMERIC), t.delimiter, settings.mark) for t in tables}
        moments = [cell for table in tables for cell in table.cells(*_MOMENTS)]
        self._dates = Dates([*moments, settings.now], settings.date_order, settings.zone())
        dates = sum(map(is_date, moments))
        self.dated = settings.date_order == "excel" or 2 * dates >= len(moments) > 0
        self._plain_unit = self._stated_unit()
        given = self._parsed(recipes, ("processing_time",), self.numbers[recipes].duration)
        units = {unit for _, unit in given if unit}
        self._unit = self._plain_unit or min(units, key=UNIT_SECONDS.__getitem__, default=None)
        self.clock = self._clock(tables) if self.dated else None
        if not self.dated and settings.date_order is None:
            self._refuse_excel_serials(tables[0])
        if settings.date_order == "excel":
            warn(f"{tables[0].source}: Excel's day numbers are read to the nearest second")

    def processing_time(self, cell: Any) -> Exact:
        """A processing time in the instance's unit."""
        amount, unit = self.numbers[self._recipes].duration(cell)
        unit = unit or self._plain_unit
        if unit is None and self._unit:
            raise ValueError(f"{quoted(cell)} has no unit, while others have: {_UNIT_ADVICE}")
        return converted(amount, unit, self._unit) if unit and self._unit else amount

    def reader(self, table: Table, field: str) -> Callable[[Any], Exact]:
        """What turns the cells of a column of points in time into numbers."""
        header_unit = table.unit(field)

        def number(cell: Any) -> Exact:
            if self.dated:
                moment = self._moment(table, cell)
                return self._elapsed(moment, cell) if self.clock else 0
            if is_date(cell):
                raise ValueError(f"{quoted(cell)} is a date, while the other times are numbers")
            amount, unit = self.numbers[table].duration(cell)
            unit = unit or header_unit or self._unit
            if unit and self._unit is None:
                raise ValueError(
                    f"is in {unit}, but the processing times have no unit: {_UNIT_ADVICE}"
                )
            return converted(amount, unit, self._unit) if unit and self._unit else amount

        return number

    def now(self, table: Table) -> Exact:
        """The time before which nothing may start."""
        try:
            return 0 if self._settings.now is None else self.reader(table, "")(self._settings.now)
        except (ValueError, OverflowError) as error:
            raise InputError(f"--now: {error}") from None

    def _elapsed(self, moment: datetime, cell: Any) -> Exact:
        assert self.clock
        try:
            return self.clock.number(moment)
        except ValueError as error:
            raise ValueError(f"{quoted(cell)}: {error}; pass --timezone") from None

    def _moment(self, table: Table, cell: Any) -> datetime:
        if self._settings.date_order == "excel" and not is_date(cell):
            cell = from_excel_serial(self.numbers[table](cell))
        return self._dates(cell)

    def _stated_unit(self) -> str | None:
        header, option = self._recipes.unit("processing_time"), self._settings.time_unit
        if header and option and header != option:
            cause = f"the header says {header}, but --time-unit says {option}"
            self._recipes.complain(cause, field="processing_time")
        return header or option

    def _clock(self, tables: list[Table]) -> Clock | None:
        """Time 0 is the first release or availability."""
        openings = [
            moment
            for table in tables
            for moment in self._parsed(
                table, _OPENINGS, lambda cell, t=table: self._moment(t, cell)
            )
        ]
        if self._settings.now is not None:
            with contextlib.suppress(ValueError, OverflowError):
                openings.append(self._moment(tables[0], self._settings.now))
        if self._unit is None and any(self._recipes.cells("processing_time")):
            cause = f"with dates, processing times need a unit: {_UNIT_ADVICE}"
            self._recipes.complain(cause, field="processing_time")
        if openings:
            alike = [
                moment for moment in openings if bool(moment.tzinfo) == bool(openings[0].tzinfo)
            ]
            return Clock(min(alike), self._unit or "min")
        if len(tables[0]) and not any(True for table in tables for _ in table.cells(*_OPENINGS)):
            tables[0].complain(
                "nothing says when work can begin: add a release column, or pass --now"
            )
        return None

    def _refuse_excel_serials(self, lots: Table) -> None:
        times = list(self._parsed(lots, ("release", "due"), self.numbers[lots]))
        in_range = times and _EXCEL_DAYS[0] <= min(times) and max(times) < _EXCEL_DAYS[1]
        if not in_range or lots.unit("due") or max(times) - min(times) > 365:
            return
        if self._unit or any(time != int(time) for time in times):
            cause = "these may be Excel's day numbers: pass --date-order excel if so"
            lots.complain(f"{cause}, or --date-order none for plain numbers", field="due")

    @staticmethod
    def _parsed(table: Table, fields: tuple[str, ...], parse: Callable[..., Any]) -> Iterator[Any]:
        """The cells that parse. The others are complained of when their row is read."""
        for cell in table.cells(*fields):
            with contextlib.suppress(ValueError, OverflowError):
                yield parse(cell)
