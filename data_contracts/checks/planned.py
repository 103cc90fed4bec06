"""The plan's own checks, as rules on a drop."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from data_contracts.checks.declared import BoundsCheck, DeclaredCheck, MinRowsCheck, SuiteCheck
from data_contracts.checks.drop_data import DropData
from data_contracts.checks.named_nodes import node_in
from data_contracts.checks.rules import Between, ColumnsPresent, RowCount, Rule, SuiteExpectation
from data_contracts.checks.suite_file import read_suite
from data_contracts.formats import Table
from data_contracts.formats.names import NameLookup


def with_planned_checks(drop: DropData, table: Table, checks: Sequence[DeclaredCheck]) -> DropData:
    """``drop`` with a rule for each of the plan's checks, and any column or node they add."""
    held = dict(drop.held)
    rules: list[Rule] = []
    names = NameLookup(drop.columns)

    def find(name: str) -> str | None:
        if (found := names.find(name)) is not None:
            return found
        is_filed = drop.source is None and table.find(name) is not None
        if not is_filed and (node := node_in(drop, name)) is not None:
            columns = map(drop.load, drop.part_labels.columns_of(node))
            held[node.name] = sum(columns, np.zeros(drop.rows))
            return node.name
        if drop.source is not None:
            return None
        if (header := table.find(name)) is not None and header not in drop.variables:
            is_number = table.kind(header) == "number"
            held[header] = table.numbers(header) if is_number else table.labels(header)
        return header

    for check in checks:
        action = check.action
        if isinstance(check, MinRowsCheck):
            count = RowCount(rows=check.rows, or_more=True, action=action)
            if drop.source is None:
                rules.append(count)
            else:
                drop = replace(drop, source=replace(drop.source, rules=(*drop.source.rules, count)))
        elif isinstance(check, BoundsCheck):
            if (column := find(check.column)) is None:
                rules.append(ColumnsPresent(columns=(check.column,), key="checks", action=action))
            else:
                low, high = check.at_least, check.at_most
                rules.append(Between(column=column, at_least=low, at_most=high, action=action))
        elif isinstance(check, SuiteCheck):
            suite = read_suite(check.file)
            of_suite = partial(SuiteExpectation, suite=suite.name, action=action)
            for expectation in suite.expectations:
                found = {name: find(name) for name in expectation.columns}
                columns = {theirs: ours for theirs, ours in found.items() if ours is not None}
                if missing := tuple(name for name in found if name not in columns):
                    rules.append(ColumnsPresent(columns=missing, key="checks", action=action))
                else:
                    rules.append(of_suite(expectation=expectation, columns=columns))
    return replace(drop, held=held, rules=(*drop.rules, *rules))
