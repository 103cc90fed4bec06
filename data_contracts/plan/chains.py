"""The chains that ``after`` makes of a plan's analyses."""

from __future__ import annotations

from collections.abc import Mapping

from data_contracts.analyses import AnalysisSpec
from stresslib._format import listing, suggestion


class BrokenChain(ValueError):
    """An analysis names another that it cannot have. ``place`` is where, under ``analyses``."""

    def __init__(self, analysis: str, problem: str, key: str = "after") -> None:
        super().__init__(problem)
        self.place = (analysis, key) if key else (analysis,)


def chain_to(name: str, analyses: Mapping[str, AnalysisSpec]) -> list[str]:
    """The analyses that lead to ``name``, from the one that starts at the baseline to itself."""
    chain = [name]
    while (start := analyses[chain[0]].after) is not None:
        if problem := _fault(chain[0], start, analyses):
            raise BrokenChain(chain[0], problem)
        if start in chain:
            loop = [start, *reversed(chain[: chain.index(start)]), start]
            raise BrokenChain(
                start,
                f"{' after '.join(loop)} is a loop, in which nothing comes first. Remove `after` "
                "from the one that starts at the baseline",
            )
        chain.insert(0, start)
    return chain


def needed_by(
    name: str, analyses: Mapping[str, AnalysisSpec], waiting: tuple[str, ...] = ()
) -> list[str]:
    """The analyses that have to be done before ``name``, for which those ``waiting`` wait.

    They are its chain, and what any of those reads, and so on.
    """
    needed = (chain := chain_to(name, analyses))[:-1]
    for reader in chain:
        for other in analyses[reader].results_wanted():
            if problem := _no_result(reader, other, analyses, "read"):
                raise BrokenChain(reader, problem, key="")
            if reader in waiting:
                problem = f'it needs its own result, by way of "{other}". Take that out of the loop'
                raise BrokenChain(reader, problem, key="")
            if other not in needed or other in chain:
                needed += [*needed_by(other, analyses, (*waiting, reader)), other]
    return list(dict.fromkeys(needed))


def _fault(name: str, start: str, analyses: Mapping[str, AnalysisSpec]) -> str:
    spec = analyses[name]
    if not spec.reads_scenarios:
        return f"a {spec.kind} analysis works on the model and not on scenarios: remove `after`"
    if getattr(spec, "stress", None) is not None:
        return "give `stress` or `after`, not both"
    return _no_result(name, start, analyses, "start from")


def _no_result(name: str, start: str, analyses: Mapping[str, AnalysisSpec], use: str) -> str:
    if start in analyses and analyses[start].can_be_followed:
        return ""
    allowed = [other for other, one in analyses.items() if one.can_be_followed and other != name]
    problem = f'there is no analysis "{start}".{suggestion(start, allowed)}'
    if start in analyses:
        problem = f'"{start}" is a {analyses[start].kind}, which leaves no result to {use}.'
    remedy = f"Allowed are {listing(allowed)}" if allowed else "Add a stress or a shock"
    return f"{problem} {remedy}"
