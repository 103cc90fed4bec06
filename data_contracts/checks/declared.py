"""The checks that a plan can ask for, under ``drop.checks`` and ``drop.changes``."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from data_contracts.checks.suite_file import read_suite
from data_contracts.spec import Number, PlanFile, Positive, Spec, Whole
from stresslib._format import written

Action = Literal["refuse", "warn"]
ChangeAction = Literal["refuse", "warn", "ignore"]


class _Declared(Spec):
    action: Action = Field(
        "refuse", description="Whether a failure refuses the drop or only warns in the report."
    )


class BoundsCheck(_Declared):
    """Every value of a column lies within bounds."""

    check: Literal["bounds"] = Field(description="The kind of check.")
    column: str = Field(
        min_length=1, description="A column or node, summed into years and with profits reversed."
    )
    at_least: Number | None = Field(None, description="The lowest value.")
    at_most: Number | None = Field(None, description="The highest value.")

    @model_validator(mode="after")
    def _bounds_leave_room(self) -> Self:
        if self.at_least is None and self.at_most is None:
            raise ValueError("a bounds check needs `at_least`, `at_most` or both")
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise ValueError(
                f"`at_least` ({written(self.at_least)}) is above `at_most` "
                f"({written(self.at_most)}), so no value could pass: swap them"
            )
        return self


class UniqueIdsCheck(_Declared):
    """The drop has a column of scenario ids, and none of them repeats."""

    check: Literal["unique_ids"] = Field(description="The kind of check.")


class MinRowsCheck(_Declared):
    """The file has at least so many rows of data."""

    check: Literal["min_rows"] = Field(description="The kind of check.")
    rows: Whole = Field(ge=1, description="The fewest rows of data that the file may have.")


class SuiteCheck(_Declared):
    """The drop passes a Great Expectations suite of the user's own.

    Save it with ``json.dump(suite.to_json_dict(), file)``, in at most 4 MiB. It sees the columns as
    the analyses do, summed into years and with profits reversed. Build any row condition from
    ``Column`` objects, because pandas would run one that is given as text as code.
    """

    check: Literal["suite"] = Field(description="The kind of check.")
    file: PlanFile = Field(description="The suite, as Great Expectations saves it in JSON.")

    @model_validator(mode="after")
    def _file_is_a_suite(self) -> Self:
        read_suite(self.file)
        return self


DeclaredCheck = Annotated[
    BoundsCheck | UniqueIdsCheck | MinRowsCheck | SuiteCheck, Field(discriminator="check")
]


class Changes(Spec):
    """What to do when a drop differs from the book's last published one.

    A correction is compared with the drop that it corrects, and any other drop with the latest
    earlier quarter's.

    - ``unit`` is reported if a column's root mean square has changed tenfold, to within 26%, or by
      a higher power of ten, to within a factor of 2.2.
    - ``sign`` is reported if a column is far nearer to its old mirror image than to its old self.
      That cannot be seen in a column that is symmetric about zero.
    - ``move`` concerns the mean and the 99.5% VaR. The move must also pass sampling noise, which is
      taken as 4 standard errors of the mean, or 20 of them for the VaR.
    - ``resent`` also finds a file that was sorted, or saved in another format.
    """

    unit: ChangeAction = Field("warn", description="Amounts moved by a power of ten.")
    sign: ChangeAction = Field("warn", description="Losses and profits changed places.")
    columns: ChangeAction = Field("warn", description="A column is gone or new.")
    move: ChangeAction = Field("warn", description="A mean or a tail moved past `threshold`.")
    resent: ChangeAction = Field("warn", description="Another quarter's data was sent again.")
    threshold: Positive = Field(
        0.25, description="The share by which a mean or a tail may move unreported."
    )
