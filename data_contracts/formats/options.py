"""The plan keys that settle how a file is read, for the files that cannot tell."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

_DELIMITER_NAMES = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "pipe": "|",
    "space": " ",
}


class FormatOptions(BaseModel):
    """How to read a file. Whatever is left out is inferred, or asked for if it is ambiguous."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    sheet: str | int | None = Field(
        None, description="The workbook's sheet: its name, or its position counted from 1."
    )
    delimiter: str | None = Field(
        None,
        description="What separates fields: one character, or comma, semicolon, tab, pipe, space.",
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark. The other of the two is then a thousands separator."
    )
    encoding: str | None = Field(
        None, description="The text encoding, such as utf-8, utf-16 or cp1250."
    )
    dates: Literal["day-first", "month-first", "excel"] | None = Field(
        None, description="How to read 01/02/2024, or excel for Excel's day numbers such as 45323."
    )
    header_row: int | None = Field(
        None,
        ge=1,
        le=1000,
        description="The line or sheet row that holds the columns' names, counted from 1.",
    )
    footer_rows: int | None = Field(
        None,
        ge=0,
        le=1000,
        description="How many rows at the end are not data, blank ones aside; 0 keeps every row.",
    )
    allow_full_sheet: bool = Field(
        False, description="Accept data that end exactly on Excel's last row, as if cut off there."
    )

    @property
    def header_depth(self) -> int:
        """How many rows the header is known to have at least."""
        return 1

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        if given is None:
            return None
        mark = _DELIMITER_NAMES.get(given.lower(), given)
        if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0.':
            raise ValueError(
                f"{given!r} cannot separate fields: give one punctuation mark, "
                "or comma, semicolon, tab, pipe or space"
            )
        return mark

    @field_validator("decimal", mode="before")
    @classmethod
    def _named_mark(cls, given: object) -> object:
        names = {"comma": ",", "point": ".", "dot": "."}
        return names.get(given.lower(), given) if isinstance(given, str) else given

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, given: str | None) -> str | None:
        try:
            if given is not None and "a,\n".encode(given).decode(given) != "a,\n":
                raise LookupError(given)
        except (LookupError, ValueError):
            raise ValueError(
                f"{given!r} is not a text encoding: try utf-8, utf-16, cp1252 or cp1250"
            ) from None
        return given

    @model_validator(mode="after")
    def _sheets_count_from_one(self) -> Self:
        if isinstance(self.sheet, int) and self.sheet < 1:
            raise ValueError("sheet is a name, or a position counted from 1")
        return self
