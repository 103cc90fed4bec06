"""From a path to a table: each file by its own reader, and part files joined."""

import filecmp
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from data_contracts.errors import DropRefused
from data_contracts.formats.cells.block import Block
from data_contracts.formats.cells.stores import ScratchSpace, check_shape, refusing_damage
from data_contracts.formats.encodings import normalised
from data_contracts.formats.files.columnar import read_arrow, read_arrow_stream, read_parquet
from data_contracts.formats.files.containers import File, Remarks, files_of
from data_contracts.formats.files.delimited import read_delimited
from data_contracts.formats.files.sheets import open_legacy, open_zipped
from data_contracts.formats.files.workbooks import read_workbook
from data_contracts.formats.options import FormatOptions
from data_contracts.formats.rows.asides import without_asides
from data_contracts.formats.rows.margins import without_margins
from data_contracts.formats.table import Table
from data_contracts.formats.wording import listed, quoted
from stresslib._format import counted

_MOST_CAUTIONS = 5


def read_table(
    path: str | os.PathLike[str],
    options: FormatOptions | None = None,
    *,
    expected: Sequence[str] = (),
) -> Table:
    """Read a file, or a folder of part files, whose format is told by its content.

    Args:
        path: The file, folder or archive.
        options: Settles what the file leaves in doubt.
        expected: The columns that the plan uses. They help to find the header, the sheet and the
            code page, and need not all be there.

    Returns:
        Its rows of data, without titles, totals or footnotes.

    Raises:
        DropRefused: The file cannot be used.
    """
    path, options, scratch = Path(path), options or FormatOptions(), ScratchSpace()
    remarks = Remarks()
    files: list[File] = []
    blocks: list[Block] = []
    rows = 0
    try:
        for file in files_of(path, scratch, remarks):
            block = _read_file(file, options, expected, scratch)
            block = without_asides(block, options.footer_rows, options.decimal)
            block = without_margins(block, options.footer_rows, options.decimal)
            constants = {key: value for key, value in file.partitions if key not in block.positions}
            files.append(file)
            block = replace(block, constants=constants)
            blocks.append(_named_like(block, blocks[0]) if blocks else block)
            rows += block.rows
            check_shape(path.name, rows)
        _refuse_copies(files, blocks)
    except PermissionError as error:
        raise DropRefused(
            f"{quoted(error.filename or path, 300)} may not be read. Close it in any other "
            "program, and check its permissions."
        ) from error
    name = blocks[0].place if len(blocks) == 1 else path.absolute().name
    if not rows:
        raise DropRefused(
            f"{name} is empty: it has the header {listed(blocks[0].names)} but no rows of data. "
            "Export the table again."
        )
    notes = [*remarks.notes, *(blocks[0].notes if len(blocks) == 1 else _notes_of_parts(blocks))]
    notes += _gap_in_parts(name, blocks)
    cautions = [*remarks.cautions, *_cautions_of_parts(name, blocks)]
    return Table(name, [b for b in blocks if b.rows], options, notes, scratch, cautions)


def _read_file(
    file: File, options: FormatOptions, expected: Sequence[str], scratch: ScratchSpace
) -> Block:
    match file.form:
        case "text":
            return read_delimited(file.path, file.place, options, expected, scratch)
        case "parquet":
            return read_parquet(file.path, file.place)
        case "arrow":
            return read_arrow(file.path, file.place)
        case "arrow stream":
            return read_arrow_stream(file.path, file.place, scratch)
        case "xls":
            opened = open_legacy(file.path, file.place)
        case main_part:
            opened = open_zipped(file.path, main_part, file.place)
    with refusing_damage(file.place, "workbook"), opened as book:
        return read_workbook(book, file.place, options, expected)


def _named_like(block: Block, first: Block) -> Block:
    """A later part under the first part's names, which it may order or spell differently."""
    if set(block.names) == set(first.names):
        return block
    wanted = {normalised(name): name for name in first.names}
    own = {normalised(name): name for name in block.names}
    if wanted.keys() != own.keys() or not len(own) == len(block.names) == len(first.names):
        lacks = [name for name in first.names if name not in block.names]
        adds = [name for name in block.names if name not in first.names]
        how = [
            f"{verb} {listed(names)}" for verb, names in (("lacks", lacks), ("adds", adds)) if names
        ]
        raise DropRefused(
            f"{block.place} does not have the columns of {first.place}: it "
            f"{' and '.join(how)}. The parts of a drop must match; if these are separate tables, "
            "give the path of one."
        )
    return replace(
        block,
        positions={wanted[normalised(name)]: at for name, at in block.positions.items()},
        constants={wanted[normalised(name)]: value for name, value in block.constants.items()},
    )


def _refuse_copies(files: Sequence[File], blocks: Sequence[Block]) -> None:
    """Refuse a part that is there twice, or in two formats, since its rows would count twice."""
    seen: dict[object, list[File]] = {}
    for file, block in zip(files, blocks, strict=True):
        if block.rows < 2 or len(files) < 2:
            continue
        with file.path.open("rb") as raw:
            start = hash(raw.read(2**16))
        alike = seen.setdefault((file.path.stat().st_size, start, file.partitions), [])
        stem = re.sub(r"(\.[A-Za-z][A-Za-z0-9]*)+$", "", file.place)
        namesakes = seen.setdefault((stem, block.rows), [])
        same = [f for f in alike if filecmp.cmp(f.path, file.path, shallow=False)]
        same += [f for f in namesakes if f.form != file.form]
        if same:
            raise DropRefused(
                f"{file.place} is a copy of {same[0].place}, so its rows would count twice. "
                "Remove one, or give the path of one file."
            )
        alike.append(file)
        namesakes.append(file)


def _cautions_of_parts(name: str, blocks: Sequence[Block]) -> list[str]:
    cautions = [caution for block in blocks for caution in block.cautions]
    if len(cautions) > _MOST_CAUTIONS:
        cautions[_MOST_CAUTIONS:] = [
            f"{name} has {counted(len(cautions) - _MOST_CAUTIONS, 'more warning')} about cells "
            "that were skipped."
        ]
    return cautions + _gap_in_parts(name, blocks)


def _gap_in_parts(name: str, blocks: Sequence[Block]) -> list[str]:
    serials = [re.findall(r"part\D?(\d{1,9})", block.place, re.IGNORECASE) for block in blocks]
    numbers = sorted({int(found[-1]) for found in serials}) if all(serials) else []
    gaps = [a + 1 for a, b in pairwise(numbers) if b > a + 1]
    if not gaps:
        return []
    return [f"{name}: the numbering of the parts skips {gaps[0]}. Check that none is missing."]


def _notes_of_parts(blocks: Sequence[Block]) -> list[str]:
    places = [block.place for block in blocks]
    notes = [f"Joined {counted(len(blocks), 'part file')} in this order: {listed(places, 4)}."]
    if blocks[0].constants:
        notes.append(f"Took the column {listed(blocks[0].constants)} from the folders' names.")
    where: dict[str, list[str]] = {}
    for block in blocks:
        for note in block.notes:
            where.setdefault(note, []).append(block.place)
    for note, parts in where.items():
        notes.append(note if len(parts) == len(blocks) else f"In {listed(parts, 3)}: {note}")
    return notes
