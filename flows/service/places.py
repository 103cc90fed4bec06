"""Whether the inbox and the lake can be used, asked before anything starts."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from flows.inbox.books import Book
from flows.service.settings import Settings
from stresslib.errors import InvalidInput
from tasks.storage.folder import Folder
from tasks.storage.lake import Lake


def check_places(settings: Settings, books: Sequence[Book]) -> None:
    """Refuse what cannot work, and make each book's folder in an inbox on disk."""
    inbox, lake = Folder.at(settings.inbox), Lake.at(settings.lake)
    if f"{lake.root}/".startswith(f"{inbox}/") or f"{inbox}/".startswith(f"{lake.root}/"):
        raise InvalidInput(f"The inbox {inbox} and the lake {lake.root} overlap. Keep them apart.")
    if inbox.is_local and Path(inbox.url).is_file():
        raise InvalidInput(f"The inbox {inbox} is a file. Name a folder, or s3://bucket/prefix.")
    if not inbox.is_local:
        try:
            inbox.names()
        except PermissionError as error:
            raise InvalidInput(f"The inbox {error}") from None
    lake.root.check_exclusive_create()
    lake.history()
    if lake.root.is_local:
        Path(lake.root.url).mkdir(parents=True, exist_ok=True)
    if inbox.is_local:
        Path(inbox.url).mkdir(parents=True, exist_ok=True)
        # The inbox is only read, and may be mounted so.
        for book in books if os.access(inbox.url, os.W_OK) else ():
            if book.plan.drop is not None:
                Path(inbox.address(book.name)).mkdir(exist_ok=True)
