"""Committee's papers made by hand, whose figures are therefore known."""

from datetime import UTC, datetime

from tasks.export.source import ExportSource
from tasks.export.status import RunStatus
from tasks.findings import KeyPoint, ReportTable
from tasks.findings.quantities import Quantity, number, share
from tasks.report.committee.paper import CommitteePaper, PaperBar, PaperChart, PaperTile, PaperTopic

NOW = datetime(2027, 1, 15, tzinfo=UTC)
WITHHELD = Quantity(value=None, percent=True, status="withheld")
TREATIES = [
    f"Property Catastrophe Excess of Loss Programme for Germany and Austria, layer {n} reinsurance"
    for n in ("one", "two", "three")
]
HOSTILE = ["=1+1", "{=SUM(A1)}", "Data!A1", "<r><t>&amp;</t></r>", "../../x", "a\x00b\x1bc\uffff"]

COVERAGE = PaperChart(
    title="Coverage",
    bars=(
        PaperBar(label="Today", figure=share(1.8049, 0.02), is_total=True),
        PaperBar(label="Storm", figure=share(1.2, 0.05, weak=True), alert=True),
        PaperBar(label="Ruin", figure=share(-0.4), alert=True),
        PaperBar(label="Far tail", figure=WITHHELD),
    ),
    marks={"Appetite": 1.5, "Full cover": 1.0},
)
# From 100 down to −50 and to −80, up to 40, and on to 60.
STEPS = {"Market": -150.0, "Credit": -30.0, "Reserve": 120.0, "Cat": 20.0}
WATERFALL = PaperChart(
    title="The move",
    kind="waterfall",
    unit="EUR",
    bars=(
        PaperBar(label="2026Q3", figure=number(100e6), is_total=True),
        *(PaperBar(label=x, figure=number(v * 1e6, signed=True)) for x, v in STEPS.items()),
        PaperBar(label="2026Q4", figure=number(60e6), is_total=True),
    ),
)
PLAIN = CommitteePaper(
    title="Example group",
    note="Coverage is own funds divided by the requirement.",
    subtitle="2026Q4",
    in_millions=True,
    tiles=(
        PaperTile(label="Requirement", figure=number(590.4e6, 5e6), unit="EUR", note="Up 12m"),
        PaperTile(label="Limits", figure="1 breached", alert=True),
    ),
    topics=(
        PaperTopic(title="Coverage under each scenario", chart=COVERAGE),
        PaperTopic(title="Why it moved", paragraphs=("Markets fell.",), chart=WATERFALL),
    ),
)


def words(stem, count):
    """Each is different, so that one which is lost or hidden is missed."""
    return " ".join(f"{stem}{n}x" for n in range(count))


def bars(names):
    return tuple(PaperBar(label=x, figure=share(1 + n / 20, 0.02)) for n, x in enumerate(names))


LONG_TABLE = ReportTable.of(
    "All limits",
    ["Limit", "Figure", "Verdict", "Remark"],
    [
        [f"limit{n}x {TREATIES[n % 3]}", share(1 + n / 50, 0.01), "Breached", words(f"r{n}c", n)]
        for n in range(30)
    ],
    "A note under the table.",
)
AWKWARD = CommitteePaper(
    title=f"{HOSTILE[5]} {words('Title', 30)}",
    subtitle=words("sub", 40),
    in_millions=False,
    tiles=tuple(
        PaperTile(label=name, figure=number(123456789012.0 * n), note=TREATIES[0])
        for n, name in enumerate([*TREATIES, *HOSTILE])
    ),
    topics=(
        PaperTopic(title="Commentary", paragraphs=(words("word", 900), "one\n\ntwo", *HOSTILE)),
        PaperTopic(
            title=words("Heading", 14),
            points=(
                KeyPoint(topic=TREATIES[0], text=words("point", 500), alert=True),
                KeyPoint(topic="W" * 60, text="W" * 300),
            ),
        ),
        PaperTopic(
            title="Many scenarios",
            chart=PaperChart(
                title="Coverage",
                bars=bars([*TREATIES, *HOSTILE, "Zürich 地震", *words("bar", 14).split()]),
                marks={"Data!A1": 1.0, "Floor": 1.02, TREATIES[0]: 1.5, "=2+2": 4.0},
            ),
        ),
        PaperTopic(title="Years", chart=PaperChart(title="Alone", bars=bars(["2026"]))),
        PaperTopic(title="Limits", table=LONG_TABLE, note="The last note."),
    ),
)


def source(paper, page=""):
    status = RunStatus("Withdrawn: must not be used", ("It was withdrawn.",), ())
    return ExportSource(paper, page, status, "book · 2026Q4 · run r123")
