"""The firm and its model, kept in step."""

from copy import deepcopy
from itertools import combinations

from tasks.storage.lake import Lake
from tests.flows.life.conftest import Firm
from tests.soak import actions
from tests.soak.checks import Auditor
from tests.soak.model import ModelBook

BOOKS = ("fire", "motor")


class AllSettled:
    """Every file has lain long enough, so the order of a pass does not depend on the clock."""

    def still(self, signatures):
        return set(signatures)


class Series:
    def __init__(self, home, store):
        (home / "plans").mkdir()
        store.write("lake/.keep", b"")
        self.firm = Firm(Lake(store / "lake"), home / "plans/any.yaml", home, store / "inbox")
        self.model, self.auditor = {name: ModelBook() for name in BOOKS}, Auditor(self.firm)
        self.story, self.files = [], []
        for name, book in self.model.items():
            actions.write_plan(self.firm, name, book)
        self.restart()

    def tell(self, step):
        self.story.append(f"    {step}")

    def expect(self, **outcomes):
        """Each book's outcomes are changes to its model. The first that the lake shows is kept."""
        self.auditor.look()
        for name, book in self.model.items():
            found, admitted = self.auditor.lines(name), []
            for change in outcomes.get(name, [lambda book: None]):
                admitted.append(deepcopy(book))
                change(admitted[-1])
                if admitted[-1].lines == found:
                    self.model[name] = admitted[-1]
                    break
            else:
                self.depart(name, found, admitted[0])
        self.auditor.check(self.model)

    def depart(self, name, found, expected):
        said = [f"The runs of {name} are none that the model admits. Against the first of those:"]
        for q in (q for q in found if found[q] != expected.lines[q]):
            for label, line in (("found", found[q]), ("expected", expected.lines[q])):
                said += [f"  {q}, {label} {len(line)}, ending", *(f"    {x}" for x in line[-4:])]
        raise AssertionError("\n".join(said))

    def run(self, name, q, drop, future=False):
        self.tell(f"run {name} {q} {drop}")
        actions.run(self.firm, name, q, drop, future)
        self.expect(**{name: [lambda book: book.run(q, drop)]})

    def send(self, name, q, drop):
        self.tell(f"send {name} {q} {drop}")
        self.files.append(f"{name}/{q}/{len(self.files):04}.csv")
        self.firm.inbox.write(self.files[-1], actions.content(drop))
        self.model[name].waiting.append((q, drop))

    def serve(self):
        self.tell("serve")
        self.firm.serve()
        quarters = list(ModelBook().lines)
        choices = [some for n in range(len(quarters) + 1) for some in combinations(quarters, n)]
        passes = [lambda book, some=some: book.serve(some) for some in choices]
        self.expect(**dict.fromkeys(BOOKS, passes))

    def restart(self):
        self.tell("restart")
        self.firm.restart(AllSettled())

    def id_of(self, name, q, place):
        return self.auditor.listed[name, q][place]["run_id"]

    def withdraw(self, name, q, place):
        self.tell(f"withdraw {name} {q} run {place}")
        actions.withdraw(self.firm, self.id_of(name, q, place))
        self.expect(**{name: [lambda book: book.withdraw(q, place)]})

    def approve(self, name, q, place):
        (book := deepcopy(self.model[name])).settle()
        is_current = book.lines[q][place] is book.current(q)
        self.tell(f"approve {name} {q} run {place}" + ("" if is_current else ", not current"))
        actions.approve(self.firm, self.id_of(name, q, place), status=0 if is_current else 2)
        self.expect(**{name: [lambda book: book.approve(q, place)]})

    def edit(self, name, funds_of=None):
        self.tell(f"edit {name}: " + (f"own funds of {funds_of}" if funds_of else "the stress"))
        book = self.model[name]
        if funds_of:
            book.funds[funds_of] += 1
        else:
            book.stress += 1
        actions.write_plan(self.firm, name, book)
