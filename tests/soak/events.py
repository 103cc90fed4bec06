"""The kinds of event. Each is given the series, random numbers, a book and a quarter."""

from tests.flows.life.conftest import Firm
from tests.soak import actions
from tests.soak.model import FAR, QUARTERS, REFUSED
from tests.soak.processes import killed, race

STEPS = ("ingest", "validate", "reweight", "sensitivity", "explain", "report")
WRITING = ("/input/", *(f"work/{step}/finished" for step in STEPS), "manifest.json")
EVENTS = {}


def event(weight):
    def add(function):
        EVENTS[function] = weight
        return function

    return add


def drops(q):
    """So few that a correction often goes back to one. The last two clearly breach the limit."""
    return [scale + (*QUARTERS, FAR).index(q) / 32 for scale in (1, 1.25, 2.5, 3)]


def any_moment(rng):
    return rng.choice([rng.choice(WRITING), "claiming", "claimed", "committed"])


def any_run(series, rng, name, q):
    """The place of the current run, or now and then of any. An empty quarter gets one first."""
    if series.model[name].current(q) is None:
        series.run(name, q, rng.choice(drops(q)))
    book = series.model[name]
    return book.place(q) if rng.random() < 0.7 else rng.randrange(len(book.lines[q]))


@event(10)
def drop_by_hand(series, rng, name, q):
    series.run(name, q, rng.choice(drops(q)))


@event(16)
def drop_in_the_inbox(series, rng, name, q):
    for _ in range(rng.choice([1, 1, 1, 2])):
        series.send(name, q, rng.choice(drops(q)))
    series.serve() if rng.random() < 0.7 else series.expect()


@event(4)
def refused_drop(series, rng, name, q):
    if rng.random() < 0.5:
        series.run(name, q, REFUSED)
    else:
        series.send(name, q, REFUSED)
        series.serve()


@event(8)
def plan_edit(series, rng, name, q):
    series.edit(name, rng.choice([None, q]))
    series.serve() if rng.random() < 0.7 else series.expect()


@event(7)
def approval(series, rng, name, q):
    series.approve(name, q, any_run(series, rng, name, q))


@event(11)
def withdrawal(series, rng, name, q):
    series.withdraw(name, q, any_run(series, rng, name, q))


@event(2)
def withdrawal_of_a_quarter(series, rng, name, q):
    for place, run in reversed(list(enumerate(series.model[name].lines[q]))):
        if not run.withdrawn:
            series.withdraw(name, q, place)


@event(3)
def far_quarter(series, rng, name, q):
    if series.model[name].current(FAR):
        return withdrawal_of_a_quarter(series, rng, name, FAR)
    firm, drop = series.firm, rng.choice(drops(FAR))
    series.send(name, FAR, drop)
    asked = ("--drop", actions.drop_file(firm, drop), "--as-of", FAR)
    actions.command(firm, "run", actions.plan_of(firm, name), *asked, status=2)
    series.serve()
    assert firm.metric("run_held", book=name).get(FAR) == 1, "the far quarter is not held"
    firm.inbox.remove(series.files[-1])
    return series.run(name, FAR, drop, future=True) if rng.random() < 0.5 else series.serve()


@event(6)
def service_pass(series, rng, name, q):
    series.serve()


@event(4)
def service_restart(series, rng, name, q):
    series.restart()
    series.serve()


@event(4)
def clean(series, rng, name, q):
    days = rng.choice([0, 0, 0.0002, 7])
    series.tell(f"clean --older-than {days}")
    actions.command(series.firm, "clean", "--older-than", days)
    series.expect()


@event(9)
def kill_of_a_run(series, rng, name, q):
    drop, moment = rng.choice(drops(q)), any_moment(rng)
    series.tell(f"run {name} {q} {drop}, killed at {moment}")
    dies = moment if killed(series.firm, moment, actions.run, name, q, drop) else None
    series.expect(**{name: [lambda book: book.run(q, drop, dies=dies)]})


def made_stale(series, rng, name):
    """With the service at rest, corrects what some quarter is compared with. Gives that quarter."""
    q, later = sorted(rng.sample(QUARTERS, 2))
    any_run(series, rng, name, later)
    series.serve()
    q = (series.model[name].comparison(later) or [q])[0]
    series.run(name, q, rng.choice(drops(q)))
    return later


@event(4)
def kill_of_a_refresh(series, rng, name, q):
    made_stale(series, rng, name)
    series.tell(f"serve, killed at {(moment := any_moment(rng))}")
    died = killed(series.firm, moment, Firm.serve)

    def until_killed(book):
        book.refresh(moment) if died else book.serve()

    series.expect(**{name: [until_killed]})
    series.restart()


@event(2)
def kill_of_a_withdrawal(series, rng, name, q):
    if series.model[name].claim:
        series.serve()  # Or the kill might strike as that one is carried out.
    place, moment = any_run(series, rng, name, q), rng.choice(["withdrawing", "withdrawn"])
    series.tell(f"withdraw {name} {q} run {place}, killed at {moment}")
    died = killed(series.firm, moment, actions.withdraw, series.id_of(name, q, place))
    dies = died and moment == "withdrawing"
    series.expect(**{name: [lambda book: book.withdraw(q, place, dies)]})


def either_order(first, second):
    return [lambda book: (first(book), second(book)), lambda book: (second(book), first(book))]


def race_of_runs(series, rng, name, *runs):
    moment = rng.choice(["manifest.json", "claiming", "claiming", "committing"])
    series.tell(f"race of {name}'s runs {runs}, level at {moment}")
    errors = race(series.firm, *((moment, actions.run, name, *run) for run in runs))
    assert not any(errors), errors
    changes = [lambda book, run=run: book.run(*run) for run in runs]
    series.expect(**{name: either_order(*changes)})


@event(2)
def race_of_one_drop(series, rng, name, q):
    race_of_runs(series, rng, name, *[(q, rng.choice(drops(q)))] * 2)


@event(4)
def race_of_two_drops(series, rng, name, q):
    race_of_runs(series, rng, name, *[(q, drop) for drop in rng.sample(drops(q), 2)])


@event(2)
def race_of_two_quarters(series, rng, name, q):
    first = rng.randrange(len(QUARTERS) - 1)
    race_of_runs(series, rng, name, *[(p, rng.choice(drops(p))) for p in QUARTERS[first:][:2]])


@event(3)
def race_with_clean(series, rng, name, q):
    drop, moment = rng.choice(drops(q)), any_moment(rng)
    series.tell(f"run {name} {q} {drop}, with clean --older-than 0 at {moment}")
    cleaning = (None, actions.command, "clean", "--older-than", 0)
    lost, error = race(series.firm, (moment, actions.run, name, q, drop), cleaning)
    assert not error, error
    # A run that is cleaned away fails, perhaps after it has finished a dead rival's commit.
    ends = ["manifest.json", "claiming"] if lost else [None]
    series.expect(**{name: [lambda book, end=end: book.run(q, drop, dies=end) for end in ends]})


@event(3)
def race_with_a_withdrawal(series, rng, name, q):
    place, drop, moment = any_run(series, rng, name, q), rng.choice(drops(q)), any_moment(rng)
    series.tell(f"run {name} {q} {drop}, with run {place} withdrawn at {moment}")
    withdrawing = ("withdrawing", actions.withdraw, series.id_of(name, q, place))
    errors = race(series.firm, (moment, actions.run, name, q, drop), withdrawing)
    assert not any(errors), errors
    changes = (lambda book: book.run(q, drop), lambda book: book.withdraw(q, place))
    series.expect(**{name: either_order(*changes)})


@event(2)
def race_of_a_refresh_with_an_approval(series, rng, name, q):
    q, moment = made_stale(series, rng, name), any_moment(rng)
    place = series.model[name].place(q)
    series.tell(f"serve, with {name} {q} run {place} approved at {moment}")
    approving = (None, actions.approve, series.id_of(name, q, place))
    error, refusal = race(series.firm, (moment, Firm.serve), approving)
    assert not error and "is superseded" in (refusal or "is superseded"), (error, refusal)
    changes = (lambda book: book.serve(), lambda book: book.approve(q, place))
    series.expect(**{name: either_order(*changes)})
    series.restart()
