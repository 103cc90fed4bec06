"""``stresslib export``, on runs of today and of the first release, and on previews."""

import io
import re
import shutil
import xml.etree.ElementTree as ET

import numpy as np
import pptx
import pytest
from PIL import Image

from flows.cli import main
from tasks.export import chart_files
from tasks.preview import preview
from tasks.storage.folder import Folder
from tasks.storage.lake import Lake
from tests.conftest import ROOT
from tests.flows import books

pytestmark = pytest.mark.slow


@pytest.fixture
def stresslib(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Small pictures are drawn several times sooner.
    monkeypatch.setattr(chart_files, "_DOTS_PER_INCH", 72)

    def run(*arguments):
        status = main(list(map(str, arguments)))
        said = capsys.readouterr()
        return status, said.out + said.err

    return run


def slide_texts(out="export"):
    deck = pptx.Presentation(io.BytesIO(Folder.at(out).read("slides.pptx")))
    return [
        " ".join(
            text
            for shape in slide.shapes
            for part in (shape, *([shape.chart] if shape.has_chart else []))
            for text in part.element.xpath(".//a:t/text()")
        )
        for slide in deck.slides
    ]


def drawings(out="export"):
    charts = Folder.at(out) / "charts"
    return {x: charts.read(x).decode() for x in charts.names() if x.endswith(".svg")}


def test_a_run_is_exported_from_any_store_and_the_lake_is_left_alone(stresslib, filled, store):
    lake, out = filled(store / "lake"), store / "out"
    before = books.contents(lake.root)
    status, said = stresslib("export", "motor/2026Q4", "--lake", lake.root, "--out", out)
    assert status == 0 and "Published · not approved" in said and "Warning" not in said
    assert books.contents(lake.root) == before
    # Own funds of 500 over a requirement of twice 399.5.
    assert all(figure in slide_texts(out.url)[1] for figure in ("799", "500", "62.6%"))

    run = lake.current("motor", "2026Q4")
    page = lake.attempt(run).read("report.html").decode()
    found = drawings(out.url)
    assert len(found) == page.count("<figure") > page.count("<svg")
    for name, svg in found.items():
        assert run.run_id in "".join(ET.fromstring(svg).itertext())
        picture = Image.open(io.BytesIO(out.read(f"charts/{name[:-3]}png"))).convert("L")
        assert 0.02 < (np.asarray(picture) < 220).mean() < 0.7

    status, said = stresslib("export", run.run_id, "--lake", lake.root, "--out", lake.root / "x")
    assert status == 2 and "lies in the lake" in said and books.contents(lake.root) == before


def test_every_slide_and_chart_says_how_the_run_stands(stresslib, lake, plan, tmp_path):
    run = lake.current("motor", "2026Q4").run_id

    def check(badge, sentence):
        status, said = stresslib("export", run)
        assert status == 0 and badge in said and sentence in said
        assert sentence in slide_texts()[0]
        assert all(badge in text for text in (*slide_texts(), *drawings().values()))

    stresslib("approve", run, "--by", "Ada", "--role", "Chief Actuary")
    check("Published · approved", "Approved by Ada (Chief Actuary)")
    stresslib("withdraw", "motor/2026Q3", "--reason", "Wrong file")
    check("stale", "compared with a run of 2026Q3 that has been withdrawn")
    later = books.run_to_lake(plan, books.write_drop(tmp_path / "x.csv", 3), "2026Q4", lake)
    check("Superseded", f"superseded by run {later.run_id}")
    stresslib("withdraw", run, "--reason", "Reserves counted twice")
    check("Withdrawn: must not be used", "Reserves counted twice")


def test_a_run_of_the_first_release_is_laid_out_from_its_results(stresslib, tmp_path):
    lake = Lake.at(shutil.copytree(ROOT / "tests/flows/kept_lake/format-1", tmp_path / "lake"))
    before = books.contents(lake.root)
    status, said = stresslib("export", "motor/2026Q4")
    assert status == 0 and "laid out from its published results" in said
    assert all(figure in slide_texts()[1] for figure in ("799", "62.6%", "1 breached"))
    assert "far" in slide_texts()[2] and books.contents(lake.root) == before
    folder = lake.attempt(lake.current("motor", "2026Q4"))
    captions = re.findall("<figcaption>(.*?)<", folder.read("report.html").decode())
    titles = [ET.fromstring(svg)[0].text for svg in drawings().values()]
    assert titles[-len(captions) :] == captions and len(titles) > len(captions)

    folder.write("plan/plan.json", folder.read("plan/plan.json").replace(b"1.5", b"0.5"))
    status, said = stresslib("export", "motor/2026Q4", "--out", "again")
    assert status == 1 and "plan/plan.json is missing or damaged" in said


def test_a_run_with_no_stored_paper_is_compared_with_the_run_that_its_report_was(
    stresslib, lake, plan, tmp_path
):
    run = lake.current("motor", "2026Q4")
    manifest = lake.manifest(run)
    files = {name: x for name, x in manifest.files.items() if name != "committee.json"}
    older = manifest.model_copy(update={"files": files})
    lake.attempt(run).write("manifest.json", older.model_dump_json())
    books.run_to_lake(plan, books.write_drop(tmp_path / "x.csv", 5), "2026Q3", lake)
    assert stresslib("export", run.run_id)[0] == 0
    # From 399.5 to 799, and not from five times 399.5.
    assert re.search("Up (399|400) since 2026Q3", slide_texts()[1])


@pytest.mark.parametrize("name", ["committee.json", "report.html", "results"])
def test_a_damaged_file_is_refused_before_anything_is_written(stresslib, lake, tmp_path, name):
    run = lake.current("motor", "2026Q4")
    folder = lake.attempt(run)
    if name == "results":
        folder, name = lake.root, lake.results_file(run)
        content = folder.read(name)
        folder.write(name, content[:10] + bytes([content[10] ^ 1]) + content[11:])
    else:
        folder.write(name, folder.read(name).replace(b"799", b"199"))
    status, said = stresslib("export", run.run_id)
    assert status == 1 and "damaged" in said and not (tmp_path / "export").exists()


def test_a_preview_says_so_executes_no_model_and_lets_no_name_reach_a_path(stresslib, tmp_path):
    model = (ROOT / "examples/own_model/two_lines.py").read_text()
    (tmp_path / "model.py").write_text(f"{model}\nopen({str(tmp_path / 'ran')!r}, 'w').close()\n")
    (tmp_path / "plan.yaml").write_text(
        "book: own\nas_of: 2026Q4\ncapital: {own_funds: {2026Q4: 200}}\n"
        "commentary: =HYPERLINK(1) <b>bold</b>\nassumptions: No dividend is paid.\n"
        "model: {kind: python, execute: model.py, scenarios: 2000, parameters: "
        "{mean: [4.6, 4.2], covariance: [[0.02, 0.01], [0.01, 0.04]]}}\n"
        "analyses:\n  up: {kind: stress, views: [{measure: mean, by: 0.05}],\n"
        "    title: '../../CON </h2><svg> 地震', rationale: The regulator asked.}\n"
    )
    preview(tmp_path / "plan.yaml", out=tmp_path / "preview")
    (tmp_path / "ran").unlink()
    status, said = stresslib("export", "preview")
    assert status == 0 and "not published" in said and "letters such as 地震" in said
    assert not (tmp_path / "ran").exists() and not (tmp_path / "lake").exists()
    texts = slide_texts()
    assert all("Preview: not published" in text for text in texts)
    for words in ("=HYPERLINK(1) <b>bold</b>", "No dividend is paid.", "The regulator asked."):
        assert words in " ".join(texts)
    assert all(re.fullmatch(r"\d\d-[a-z0-9-]+\.svg", name) for name in drawings())
    assert "../../CON </h2><svg> 地震" in ET.fromstring([*drawings().values()][-1]).itertext()
