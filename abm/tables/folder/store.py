"""Where a run's tables are kept: the part that memory and a folder have in common, and memory itself."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from abm.tables.folder.manifest import Manifest
from abm.tables.folder.streams import ArrowStream
from abm.tables.folder.summary import summary_schema, summary_table

Encoded = Mapping[str, Iterable[bytes]]  # by table


class Tables(ABC):
    manifest: Manifest
    folder: Path | None = None

    @abstractmethod
    def pieces(self, table: str) -> Iterator[pa.RecordBatch]:
        """The rows of the replicates that have ended, in order."""

    def schema(self, table: str) -> pa.Schema:
        return summary_schema(self.manifest) if table == "summary" else self.manifest.arrow_schema(table)

    def summary(self) -> pa.Table:
        return summary_table(self.manifest, self.pieces("outcomes"))


class Store(Tables):
    """Tables that are being written."""

    spool: Path | None = None  # where workers may put rows that outgrow their buffer

    @abstractmethod
    def append(self, encoded: Encoded, after: Manifest) -> None:
        """Add whole replicates, which bring the run to the state `after`."""

    def finish(self) -> None:
        self.manifest = settled(self.manifest)


class MemoryStore(Store):
    def __init__(self, manifest: Manifest) -> None:
        self.manifest = manifest
        self._stream = ArrowStream()
        self._bytes = {table: bytearray(self._stream.header(self.schema(table))) for table in manifest.columns}

    def append(self, encoded: Encoded, after: Manifest) -> None:
        for table, pieces in encoded.items():
            for piece in pieces:
                self._bytes[table] += piece
        self.manifest = after

    def pieces(self, table: str) -> Iterator[pa.RecordBatch]:
        return self._stream.pieces(pa.BufferReader(self._bytes[table]), self.schema(table))


def settled(manifest: Manifest) -> Manifest:
    """With nothing left to do. A limit cuts a run short, but in a sweep it only marks a point."""
    changes: dict[str, Any] = {"checkpoint": None, "complete": bool(manifest.grid) or not manifest.limits}
    return manifest.model_copy(update=changes)
