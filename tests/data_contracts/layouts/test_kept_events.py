"""The events that the layouts ``events`` and ``ord`` keep beside their years."""

import pickle

import numpy as np
import pandas as pd
import pytest

from data_contracts import DropRefused, read_scenarios
from data_contracts.formats.labels import ranked_codes
from data_contracts.lake.records import BookRecord
from data_contracts.reading import DropWarning, spec_of
from stresslib.scenarios.event_amounts import event_losses
from tasks.steps.ingest import stage_drop
from tasks.steps.validate import check_drop
from tasks.storage.folder import Folder
from tasks.storage.scenarios import read_staged

STORMS = (
    "Year,EventId,Day,Peril,RegionId,wind,flood\n"
    "3,7,200,Storm,1,5,0\n1,8,300,storm ,1,10,20\n1,7,40,,2,1,2\n"
    "1,8,300,Storm,2,4,0\n2,0,0,,0,0,0\n"
)


@pytest.fixture(params=["read", "stored"])
def read(request, tmp_path):
    """The book as Python reads it, and as a worker is handed it in a run."""

    def read(source, **options):
        path = source
        if isinstance(source, str):
            (path := tmp_path / "events.csv").write_text(source)
            options = {"layout": "events", "scenarios": 4} | options
        book = read_scenarios(path, **options)
        if request.param == "stored":
            folder = Folder.at(tmp_path / "work")
            book = read_staged(folder, stage_drop(path, spec_of(options), folder))
        book = pickle.loads(pickle.dumps(book))
        if (events := book.events) is not None:
            for name in {events.total, *events.columns, *book.labels.by_column}:
                summed = events.by_year(event_losses(book, events, name))
                np.testing.assert_allclose(summed, book[name], rtol=1e-12)
            largest = events.largest(event_losses(book, events, events.total))
            np.testing.assert_allclose(largest, book["largest_event"], rtol=1e-12)
        return book

    return read


def losses(book, x="total"):
    return book.events.by_event(event_losses(book, book.events, x)).tolist()


def labels(book, name):
    label = book.events.label(name)
    return [label.values[code] for code in label.codes]


def test_events_come_in_order_with_their_pieces_ids_and_labels(read):
    book = read(STORMS, parts=["wind", "flood"])
    assert losses(book) == [3, 34, 5]
    assert book.events.scenario_of_event.tolist() == [0, 0, 2]
    assert book.events.ids.tolist() == [7, 8, 8, 7]
    assert list(book.events.labels) == ["Peril", "RegionId"]
    assert labels(book, "peril") == ["(none)", "Storm", "Storm", "Storm"]
    assert labels(book, "RegionId") == ["2", "1", "2", "1"]


def test_a_label_with_a_stray_stop_is_warned_of(read):
    with pytest.warns(DropWarning, match='"Flood", "Flood." are separate labels'):
        read("year,Peril,loss\n1,Flood,1\n2,Flood.,2\n", total="loss")


def test_an_ignored_column_is_no_label_and_gives_no_order(read):
    book = read(STORMS, parts=["wind", "flood"], ignore=["Peril", "Day"])
    assert list(book.events.labels) == ["RegionId"]
    assert losses(book) == [34, 3, 5]


@pytest.mark.parametrize(
    ("header", "late", "early"),
    [
        ("Date", "2026-10-02", "2026-09-30"),
        ("Struck", "13/10/2026", "30/09/2026"),
        ("Day,Month", "2,10", "30,9"),
        ("Month", "February", "Jan"),
        ("Day,Time", "5,10:00", "5,9:30"),
        ("Day", "", "300"),
    ],
)
def test_a_year_goes_by_its_dates(read, header, late, early):
    book = read(f"year,event,{header},loss\n1,a,{late},2\n1,b,{early},1\n", total="loss")
    assert losses(book, "loss") == [1, 2]
    assert book.events.ids.tolist() == ["b", "a"]


def test_times_that_cannot_be_read_leave_the_order_of_the_file_with_a_warning(read):
    with pytest.warns(DropWarning, match="cannot be read as the time of an event"):
        book = read("year,Month,loss\n1,late,2\n1,early,1\n", total="loss", checks=[])
    assert losses(book, "loss") == [2, 1]


def test_the_row_of_a_quiet_year_is_no_event(read):
    book = read("year,event,loss,premium\n1,5,3,9\n2,None,0,9\n3,None,0,9\n", total="loss")
    assert len(book.events) == 1
    assert book.events.columns == ("loss",)


def test_profits_become_losses_and_the_largest_event_may_be_nothing(read):
    text = "year,event,result\n1,1,-4\n1,2,1\n2,3,5\n2,4,0\n3,5,0\n"
    assert losses(read(text, total="result", sign="profit"), "result") == [4, -1, -5, 0]


def test_gross_and_ceded_give_the_net_of_each_event(read):
    text = "year,event,DE_Gross,DE_Ceded,FR_Net\n1,1,10,4,1\n1,2,3,3,0\n2,3,0,0,7\n"
    book = read(text, labels=["{entity}_{basis}"])
    assert losses(book) == [7, 0, 7]
    assert losses(book, "basis=gross") == [11, 3, 7]


def test_a_long_table_keeps_its_events_without_the_rows_of_its_total(read):
    text = (
        "year,event,line,loss\n1,9,motor,1\n1,9,fire,2\n1,9,all,3\n1,4,fire,5\n1,4,all,5\n"
        "1,4,note,99\n2,,,0\n"
    )
    book = read(text, total="all", parts=["motor", "fire"], ignore=["note"], profits=[])
    assert losses(book, "all") == [3, 5]
    assert labels(book, "line") == ["motor", "fire", "fire"]


def test_label_columns_label_the_events_too(read):
    text = "year,event,Entity,Peril,loss\n1,9,DE,Wind,1\n1,9,FR,Wind,2\n2,4,DE,Flood,5\n"
    book = read(text, label_columns={"entity": "Entity", "peril": "Peril"}, sign="profit")
    assert losses(book, "entity=DE") == [-1, -5]
    assert labels(book, "Peril") == ["Wind", "Wind", "Flood"]


def test_a_long_table_of_gross_and_ceded_gives_the_net(read):
    text = "year,event,Line,View,loss\n1,9,A,Gross,10\n1,9,A,Ceded,4\n2,4,A,Gross,5\n2,4,B,Net,1\n"
    book = read(text, label_columns={"line": "Line", "basis": "View"})
    assert losses(book) == [6, 6]


def test_a_long_table_with_no_event_column_keeps_none(read):
    assert read("year,line,loss\n1,motor,1\n1,fire,2\n", parts=["motor", "fire"]).events is None


def test_a_bad_cell_is_still_named_by_its_line(read):
    with pytest.raises(DropRefused, match='line 3, column "loss"'):
        read("year,event,loss\n1,1,2\n1,2,inf\n", total="loss")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("year,event,a,b\n1,1,2,\n1,2,inf,1\n", {"parts": ["a", "b"]}),
        ("year,event,a\n1,1,2\n", {"parts": ["a", "absent"]}),
        ("year,event,a\n1,1,2\n", {"total": "absent"}),
        ("year,event,line,loss\n1,1,a,\n1,1,b,-1\n", {"parts": ["a", "b", "absent"]}),
    ],
)
def test_a_faulty_drop_is_staged_so_that_validation_can_refuse_it(tmp_path, text, options):
    (tmp_path / "drop.csv").write_text(text)
    spec, folder = (
        spec_of({"layout": "events", "scenarios": 2} | options),
        Folder.at(tmp_path / "w"),
    )
    assert check_drop(stage_drop(tmp_path / "drop.csv", spec, folder), spec, folder).refusals


def test_a_file_of_quiet_years_has_no_event(read):
    assert len(read("year,event,Peril,loss\n1,None,,0\n2,None,x,0\n", total="loss").events) == 0


def test_oasis_events_are_the_samples_that_have_a_loss(read, shared):
    path = shared / "data/oasis/gul_S1_splt.csv"
    book = read(path, layout="ord", periods=1000)
    rows = pd.read_csv(path).query("SampleId > 0 and Loss != 0")
    rows = rows.sort_values(["Period", "SampleId", "Month", "Day"], kind="stable")
    assert losses(book) == rows.Loss.tolist()
    assert book.events.ids.tolist() == rows.EventId.tolist()
    assert not book.events.labels


def test_many_variables_of_a_long_table_are_not_stored_dense(tmp_path):
    rows = np.arange(5000)
    table = {"year": rows // 50 + 1, "event": rows // 5, "line": [f"L{x % 250}" for x in rows]}
    pd.DataFrame(table | {"loss": rows + 0.5}).to_csv(tmp_path / "long.csv", index=False)
    spec = spec_of({"layout": "events", "scenarios": 100, "parts": [f"L{x}" for x in range(250)]})
    staged = stage_drop(tmp_path / "long.csv", spec, folder := Folder.at(tmp_path / "work"))
    assert (staged.events, staged.event_labels) == (1000, ("line",))
    assert sum(entry.size for entry in (folder / "events").entries()) < 50 * len(rows)


def test_rows_are_told_apart_by_keys_too_wide_for_one_integer():
    rng = np.random.default_rng(0)
    columns = [rng.choice([0, 2**31 - 1], 500) for _ in range(5)]
    columns += [rng.choice([-1, 2**40], 500), rng.choice(["a", "b"], 500).astype(object)]
    groups = pd.DataFrame(dict(enumerate(columns))).groupby(list(range(7))).ngroup()
    codes = ranked_codes(columns)
    assert len(set(zip(groups, codes, strict=True))) == groups.nunique() == codes.max() + 1
    assert len(set(codes)) == groups.nunique()


def test_a_record_from_before_events_were_kept_has_none():
    record = BookRecord.model_validate_json('{"rows": 2, "columns": ["a"], "total": "a"}')
    assert (record.events, record.event_labels) == (None, ())
