"""The options that say how to read a time series, declared once for every command and model."""

from dataclasses import dataclass

from sweep.errors import InputError, suggest

OPTION_HELP = {
    "column": "The column of values",
    "timezone": "The local zone, and that of stamps which state none, such as Europe/Berlin, UTC or +10:00",
    "stamps": "Whether a stamp marks the start or the end of its interval",
    "where": "Keep only the rows in which COLUMN=VALUE",
    "date_order": "The order of day, month and year in dates such as 01/02/03",
    "duplicates": "Which to keep of several values for one instant",
    "unit": "The unit of the values in the file, such as kW or km/h",
    "time_column": "The column of times",
    "decimal": "The decimal mark",
    "encoding": "The encoding of the text, such as cp1251",
    "sheet": "The sheet of a workbook",
}
CHOICES = {
    "stamps": ("start", "end"),
    "date_order": ("dmy", "mdy", "ymd"),
    "duplicates": ("first", "last", "mean"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True)
class ReadOptions:
    """See `OPTION_HELP`. An option is needed only where the file leaves the matter open."""

    column: str | None = None
    timezone: str | None = None
    stamps: str | None = None
    where: tuple[str, ...] = ()
    date_order: str | None = None
    duplicates: str | None = None
    unit: str | None = None
    time_column: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        where = [self.where] if isinstance(self.where, str) else self.where or ()
        object.__setattr__(self, "where", tuple(filter(None, where)))

    def check(self, prefix: str) -> None:
        """Refuse a value that no file could make sense of."""
        for option in OPTION_HELP:
            given = getattr(self, option)
            for value in given if option == "where" else filter(None, [given]):
                if not isinstance(value, str):
                    raise InputError(f"{spell(prefix, option)} needs text in quotes, not {value!r:.60}.")
                if option in CHOICES and value not in CHOICES[option]:
                    mend = suggest(value, CHOICES[option])
                    raise InputError(f"{spell(prefix, option, value)} is not allowed. {mend}")
                if option == "where" and "=" not in value:
                    raise InputError(f"{spell(prefix, option, value)} needs the form COLUMN=VALUE.")


def spell(prefix: str, option: str, value: str | None = None) -> str:
    """An option as the user writes it: `--wind-timezone UTC` or `demand_timezone = "UTC"`."""
    import json
    import shlex

    if value is not None:
        value = "".join(filter(str.isprintable, value))
    if prefix.startswith("-"):
        return prefix + option.replace("_", "-") + ("" if value is None else f" {shlex.quote(value)}")
    return prefix + option + ("" if value is None else f" = {json.dumps(value, ensure_ascii=False)}")
