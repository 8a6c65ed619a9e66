"""Reading a run folder, finished or not, in bounded memory."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from abm.errors import InputError
from abm.tables.folder.manifest import Manifest
from abm.tables.folder.store import Tables
from abm.tables.folder.streams import ArrowStream, CsvStream, Stream, parquet_pieces

REPORT = "report.html"


class RunFolder(Tables):
    folder: Path

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self.manifest = folder.absolute(), manifest
        self.stream: Stream = CsvStream() if manifest.table_format == "csv" else ArrowStream()

    def path(self, table: str) -> Path:
        return self.folder / f"{table}.{self.manifest.table_format}"

    def journal(self, table: str) -> Path:
        """The file that grows. A CSV table is its own."""
        return self.folder / f"{table}{self.stream.suffix}"

    def summary(self) -> pa.Table:
        if self.manifest.checkpoint is not None:
            return super().summary()
        return pa.Table.from_batches(self.pieces("summary"), self.schema("summary"))

    def pieces(self, table: str) -> Iterator[pa.RecordBatch]:
        checkpoint = self.manifest.checkpoint
        path = self.path(table) if checkpoint is None else self.journal(table)
        try:
            if checkpoint is not None:
                yield from self._streamed(table, path, checkpoint.sizes.get(table, 0))
            elif self.manifest.table_format == "csv":
                yield from self._streamed(table, path, path.stat().st_size)
            else:
                yield from parquet_pieces(path)
        except (OSError, pa.ArrowInvalid) as error:
            cause = "it is missing" if isinstance(error, FileNotFoundError) else str(error)[:200]
            raise InputError(f"{path} can't be read as abm wrote it: {cause}.") from None

    def _streamed(self, table: str, path: Path, size: int) -> Iterator[pa.RecordBatch]:
        if size:
            with pa.OSFile(str(path)) as file:
                yield from self.stream.pieces(file.get_stream(0, size), self.schema(table))
