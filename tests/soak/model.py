"""What the manual says should be in the lake. It knows nothing of the product's code.

A drop is its scale. A plan, as one quarter sees it, is its stress and that quarter's own funds.
"""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

QUARTERS = ("2024Q4", "2025Q1", "2025Q2", "2025Q3", "2025Q4")
FAR = f"{datetime.now(UTC).year + 35}Q4"
REFUSED = 0


@dataclass
class ModelRun:
    drop: float
    plan: tuple
    compared: tuple | None
    approved: bool = False
    withdrawn: bool = False
    sent: bool = field(default=False, compare=False)  # Its drop came through the inbox.


@dataclass
class ModelBook:
    stress: int = 100
    funds: dict = field(default_factory=lambda: dict.fromkeys((*QUARTERS, FAR), 1200))
    lines: dict = field(default_factory=lambda: {q: [] for q in (*QUARTERS, FAR)})
    claim: object = None  # Carries out what died between its claim and its file.
    waiting: list = field(default_factory=list)  # (quarter, drop) of files not yet taken.
    taken: list = field(default_factory=list)  # The same, of those that the service has taken.
    served: dict = field(default_factory=dict)  # Each quarter's plan at the service's last pass.

    def plan(self, q):
        return self.stress, self.funds[q]

    def current(self, q):
        return next((run for run in reversed(self.lines[q]) if not run.withdrawn), None)

    def place(self, q):
        return max(place for place, run in enumerate(self.lines[q]) if not run.withdrawn)

    def comparison(self, q):
        """The quarter, drop and plan of the latest earlier quarter that has a run."""
        earlier = [
            (p, run.drop, run.plan) for p in self.lines if p < q and (run := self.current(p))
        ]
        return max(earlier, default=None)

    def is_stale(self, q):
        return bool(run := self.current(q)) and run.compared != self.comparison(q)

    def holds(self, q, drop, plan):
        return bool(run := self.current(q)) and (run.drop, run.plan) == (drop, plan)

    def may_repeat(self, q, plan):
        """Whether the service may run the current drop again under that plan, unasked."""
        run, *later = self.lines[q][self.place(q) :]
        return not run.approved and all((x.drop, x.plan) != (run.drop, plan) for x in later)

    def run(self, q, drop, plan=None, dies=None, sent=False):
        """It ``dies`` at "claiming", "claimed" or "committed", or else before all of those."""
        plan = plan or self.plan(q)
        if self.settle() and dies == "committed":
            return
        if drop == REFUSED or (self.holds(q, drop, plan) and not self.is_stale(q)):
            return
        new = ModelRun(drop, plan, self.comparison(q), sent=sent)
        if dies == "claimed":
            self.claim = lambda book: book.lines[q].append(replace(new))
        elif dies in (None, "committed"):
            self.lines[q].append(new)

    def settle(self):
        """The book's next run, decision or service pass first carries out a dead one's claim."""
        claim, self.claim = self.claim, None
        if claim:
            claim(self)
        return bool(claim)

    def approve(self, q, place):
        self.settle()
        if (run := self.lines[q][place]) is self.current(q):
            run.approved = True

    def withdraw(self, q, place, dies=False):
        self.settle()
        if not (run := self.lines[q][place]).withdrawn:
            self.waiting = [file for file in self.waiting if file != (q, run.drop)]
            self.claim = lambda book: setattr(book.lines[q][place], "withdrawn", True)
        if not dies:
            self.settle()

    def serve(self, doubtful=()):
        """Files by quarter and date, then edits of the plan, and at last the stale runs.

        The manual leaves open whether an edit reaches a drop that came by hand, one that was not
        due when the edit was seen, or one whose next quarter has a file but no run. Those of them
        that are in ``doubtful`` run again.
        """
        self.settle()
        for q in self.lines:
            plan = self.plan(q)
            for drop in [drop for p, drop in self.waiting if p == q]:
                is_signed = (run := self.current(q)) and run.approved and run.drop == drop
                if not (is_signed or self.holds(q, drop, plan) or (q == FAR and not run)):
                    self.run(q, drop, sent=True)
            if (run := self.current(q)) and run.plan != plan and self.may_repeat(q, plan):
                is_latest = not any(self.current(p) for p in QUARTERS if p > q)
                is_last_sent = all(p <= q or p == FAR for p, _ in self.taken + self.waiting)
                seen = self.served.get(q, plan)
                is_due = (is_latest and is_last_sent and seen != plan) or seen[1] != plan[1]
                if (is_latest or run.plan[1] != plan[1]) and (
                    (is_due and run.sent) or q in doubtful
                ):
                    self.run(q, run.drop, sent=run.sent)
            self.served[q] = plan
        self.taken, self.waiting = self.taken + self.waiting, []
        while self.refresh():
            pass

    def refresh(self, dies=None):
        """Publishes the first stale run afresh that may be, with its own drop and plan."""
        for q in self.lines:
            if self.is_stale(q) and self.may_repeat(q, (run := self.current(q)).plan):
                self.run(q, run.drop, run.plan, dies, run.sent)
                return True
        return False
