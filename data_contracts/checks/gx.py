"""Great Expectations itself: its verdict on some expectations, for columns in memory."""

from __future__ import annotations

import contextlib
import gc
import logging
import threading
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from data_contracts.checks.expectations import Expectation, Frame
from data_contracts.errors import BadPlan
from stresslib._lazy import pd

# A context holds one active batch, and Dask's workers run several threads.
_ONE_AT_A_TIME = threading.RLock()

_SOURCE = "stresslib"
_WORTH_COLLECTING = 16 * 2**20
RUN_SETTINGS = ("batch_id", "result_format", "catch_exceptions")


@dataclass(frozen=True)
class ExpectationResult:
    """What Great Expectations found for one expectation. ``error`` says why it could not run."""

    success: bool
    result: dict[str, Any]
    error: str | None


def validate(
    expectations: Sequence[Expectation], frame: Frame, *, detailed: bool
) -> list[ExpectationResult]:
    """Great Expectations' verdict on each of ``expectations``, in their order."""
    with _ONE_AT_A_TIME, _quiet():
        if sum(values.nbytes for values in frame.values()) > _WORTH_COLLECTING:
            # Earlier frames linger in reference cycles, too few objects to rouse the collector.
            gc.collect()
        gx, context = _great_expectations()
        built = [_built(expectation, place) for place, expectation in enumerate(expectations)]
        suite = gx.ExpectationSuite(name="drop", expectations=built)
        detail = "SUMMARY" if detailed else "BOOLEAN_ONLY"
        # A source keeps every frame that it has seen, so each frame gets one of its own.
        asset = context.data_sources.add_pandas(_SOURCE).add_dataframe_asset("drop")
        try:
            whole = asset.add_batch_definition_whole_dataframe("whole")
            with _no_fingerprint(gx):
                batch = whole.get_batch({"dataframe": pd.DataFrame(dict(frame), copy=False)})
                outcome = batch.validate(suite, result_format=detail)
        finally:
            context.data_sources.delete(_SOURCE)
    by_place = {each.expectation_config.meta["place"]: each for each in outcome.results}
    return [_verdict(by_place[place]) for place in range(len(expectations))]


def load() -> None:
    """Import the library now, and not at the first validation."""
    with _ONE_AT_A_TIME, _quiet():
        _great_expectations()


def _verdict(result: Any) -> ExpectationResult:
    info = result.exception_info or {}
    raised = [info] if "raised_exception" in info else list(info.values())
    errors = (str(each["exception_message"]) for each in raised if each["raised_exception"])
    return ExpectationResult(bool(result.success), dict(result.result or {}), next(errors, None))


def _built(expectation: Expectation, place: int) -> Any:
    gx = _great_expectations()[0]
    configure = gx.expectations.expectation_configuration.ExpectationConfiguration
    kwargs = {k: v for k, v in expectation.arguments.items() if k not in RUN_SETTINGS}
    try:
        return configure(expectation.type, kwargs, meta={"place": place}).to_domain_obj()
    except (gx.exceptions.GreatExpectationsError, ValueError, TypeError, KeyError) as error:
        why = " ".join(str(error).split())[:300]
        raise BadPlan(
            f"A suite under `drop.checks` has {expectation.type}, which Great Expectations "
            f"rejects: {why}. Correct the suite."
        ) from None


@cache
def _great_expectations() -> tuple[Any, Any]:
    """The library, imported on first use since that takes seconds, and a context in memory."""
    import great_expectations as gx

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = gx.data_context.types.base.ProgressBarsConfig(globally=False)
    return gx, context


@contextlib.contextmanager
def _no_fingerprint(gx: Any) -> Iterator[None]:
    """The library would hash each frame twice, for a label that nothing here reads."""
    engine = gx.execution_engine.pandas_execution_engine
    threshold = getattr(engine, "HASH_THRESHOLD", 0)
    engine.HASH_THRESHOLD = 0
    try:
        yield
    finally:
        engine.HASH_THRESHOLD = threshold


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Keep the library's own warnings and logged tracebacks out of the user's terminal."""
    logger = logging.getLogger("great_expectations")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)
