"""A drop where it lies, on a disk or on S3: its files, its checksum and its copy."""

from __future__ import annotations

from dataclasses import dataclass

from data_contracts.errors import DropRefused
from data_contracts.limits import MAX_FILE_BYTES, MAX_PART_FILES
from stresslib.errors import StressError
from tasks.runtime.versions import digest
from tasks.storage.folder import Folder, checksums, is_partial


class DropChanged(StressError):
    """The drop was still being written while it was read."""


@dataclass(frozen=True)
class DropSource:
    """A drop where it lies: a file, or a folder of part files."""

    parent: Folder
    name: str

    @classmethod
    def at(cls, place: str) -> DropSource:
        parent, _, name = Folder.at(place).url.rpartition("/")
        return cls(Folder(parent), name)

    def __str__(self) -> str:
        return self.parent.address(self.name)

    def files(self) -> list[str]:
        """Its files, named from ``parent``. A drop past the limits is not even read."""
        parts = [] if self._is_file() else (self.parent / self.name).entries()
        parts = [part for part in parts if not is_partial(part.name)]
        sizes = {f"{self.name}/{part.name}": part.size for part in parts}
        if not sizes and not self._is_file():
            raise DropRefused(f"{self} is an empty folder. Put the part files into it.")
        sizes = sizes or {self.name: self.parent.filesystem.size(str(self))}
        if len(sizes) > MAX_PART_FILES or sum(sizes.values()) > MAX_FILE_BYTES:
            raise DropRefused(
                f"{self} has {sum(sizes.values()):,} bytes in {len(sizes):,} files. The limits are "
                f"{MAX_FILE_BYTES:,} bytes and {MAX_PART_FILES:,} files: export fewer columns. "
                "It was left where it is."
            )
        return list(sizes)

    def checksum(self) -> str:
        return drop_checksum(self.name, checksums(self.parent, self.files()))

    def copy(self, folder: Folder) -> str:
        """Copy it into ``folder``, and return the checksum of the copy."""
        copied = {name: folder.copy_in(name, self.parent) for name in self.files()}
        return drop_checksum(self.name, copied)

    def _is_file(self) -> bool:
        return bool(self.parent.filesystem.info(str(self))["type"] == "file")


def drop_checksum(name: str, files: dict[str, str]) -> str:
    """That of the drop ``name``, from those of its files in the order of their names."""
    parts = [(file.removeprefix(name), checksum) for file, checksum in files.items()]
    return files.get(name) or digest(parts)
