"""What ten times the work costs, and what limits a bootstrap on a large cluster."""

import pickle
import tempfile
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import stresslib as sl
from benchmarks import models
from benchmarks.books import lines, write_line_book
from benchmarks.timing import apart, duration, in_turn, own_peak, timed, within


def _previews(rows, columns, stresses):
    """Every step of a run in one process. No server's start is there to flatter the ratio."""
    from tasks.preview import preview

    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        preview(write_line_book(Path(small), 2_000, 4, 1), out=Path(small, "out"))
        plan = apart(write_line_book, Path(large), rows, columns, stresses)
        # Each has a new folder, or it would be spared what the one before had done.
        return _measured(lambda: preview(plan, out=tempfile.mkdtemp(dir=large)))


def _library(rows):
    def work():
        tail = sl.stress(sl.Scenarios(data), sl.Mean("line_1", by=0.05))
        sl.estimates.estimates(tail, "line_2")
        sl.sensitivity.measures(tail, "line_2")
        sl.sensitivity.reverse_forward(tail, "line_2", errors=True)

    data = lines(1_000, 2)
    work()
    data = lines(rows, 2)
    return _measured(work)


def _replicates(count):
    models.bootstrap(2, n=2_000)
    return _measured(partial(models.bootstrap, count, n=50_000))


def _measured(work):
    before = own_peak()
    return in_turn(work, repeats=3, warm=False)[0][0], before, own_peak()


def _tenfold(case, small, large):
    (first, idle, least), (second, _, most) = (apart(case, *size) for size in (small, large))
    sizes = [" by ".join(f"{n:,}" for n in size) for size in (small, large)]
    return [
        f"{sizes[1]}: {within(second, first, sizes[0], 12)}",
        f"peak {most:,.0f} MB beside {least:,.0f} MB, of which {idle:,.0f} MB before the work",
    ]


def _replay(outcome, function, batch):
    """``function`` is not called, but holds the model, which has to travel all the same."""
    return [pickle.loads(outcome) for _ in batch]


class _Replaying(Executor):
    """Sends the real batches through the scheduler, and has workers answer without computing."""

    def __init__(self, executor):
        self.executor, self.outcome, self.sent, self.batches = executor, None, 0, 0

    def submit(self, function, batch):
        if self.outcome is None:
            self.outcome, self.sent = (
                pickle.dumps(function(batch)[-1]),
                len(pickle.dumps((function, batch))),
            )
        self.batches += 1
        return self.executor.submit(partial(_replay, self.outcome, function), batch)


def scheduler(replicates=10_000):
    """All of a bootstrap that more workers do not shorten."""
    from tasks.runtime.cluster import dask_executor

    with dask_executor(workers=2) as executor:
        replaying = _Replaying(executor)
        models.bootstrap(5, replaying)
        replaying.batches = 0
        seconds, result = timed(lambda: models.bootstrap(replicates, replaying))
    summing = timed(lambda: (result.summary(), result.rank_correlation()))[0]
    return [
        f"{replaying.batches:,} batches of {replicates:,} replicates: {duration(seconds)}, "
        f"and {duration(summing)} to summarise",
        f"{replaying.sent:,} bytes out a batch, {len(replaying.outcome):,} back a replicate",
    ]


_BASE = (100_000, 10, 3)
CASES = {
    "more-scenarios": partial(_tenfold, _previews, _BASE, (1_000_000, 10, 3)),
    "more-columns": partial(_tenfold, _previews, _BASE, (100_000, 100, 3)),
    "more-stresses": partial(_tenfold, _previews, _BASE, (100_000, 10, 30)),
    "more-replicates": partial(_tenfold, _replicates, (10,), (100,)),
    "more-in-python": partial(_tenfold, _library, (500_000,), (5_000_000,)),
    "scheduler": scheduler,
}
