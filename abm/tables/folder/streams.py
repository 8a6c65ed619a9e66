"""Tables as bytes that can be appended to, cut at any batch's end, and read back a piece at a time."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from abm.text import guarded, unguarded

PIECE_BYTES = 2**20
PIECE_CELLS = 2**18
ROW_GROUP_CELLS = 2**19


@dataclass(frozen=True)
class CsvStream:
    plain: bool = True  # no text anywhere in the run needs quotes or a guard
    suffix = ".csv"

    def header(self, schema: pa.Schema) -> bytes:
        line = io.StringIO()
        csv.writer(line, lineterminator="\n").writerow(map(guarded, schema.names))
        return line.getvalue().encode()

    def encode(self, rows: pa.RecordBatch) -> bytes:
        style = "none" if self.plain else "needed"
        sink = pa.BufferOutputStream()
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style=style, batch_size=4096)
        pyarrow.csv.write_csv(rows if self.plain else _with_text(rows, guarded), sink, options)
        return sink.getvalue().to_pybytes()

    def pieces(self, file: pa.NativeFile, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        """Types are stated, and only the empty cell is missing: the allele 01 or NA stays itself."""
        read = pyarrow.csv.ReadOptions(column_names=schema.names, use_threads=False, block_size=2**30)
        convert = pyarrow.csv.ConvertOptions(column_types=schema, null_values=[""], strings_can_be_null=True)
        lines = io.BufferedReader(file)
        if lines.readline().removeprefix(codecs.BOM_UTF8).rstrip() != self.header(schema).rstrip():
            raise pa.ArrowInvalid("its columns have been changed")
        while block := lines.read(PIECE_BYTES) + lines.readline():
            for rows in pyarrow.csv.read_csv(pa.py_buffer(block), read, convert_options=convert).to_batches():
                yield _with_text(rows, unguarded) if b"'" in block else rows


class ArrowStream:
    """A Parquet file can't be read until it is closed, so its rows wait in this form."""

    suffix = ".arrows"

    def header(self, schema: pa.Schema) -> bytes:
        return schema.serialize().to_pybytes()

    def encode(self, rows: pa.RecordBatch) -> bytes:
        return rows.serialize().to_pybytes()

    def pieces(self, file: pa.NativeFile, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        return iter(pa.ipc.open_stream(file))


Stream = CsvStream | ArrowStream


class Cutter:
    """Hands out rows in the numbers asked for, however they were cut before."""

    def __init__(self, pieces: Iterable[pa.RecordBatch], schema: pa.Schema) -> None:
        self._pieces, self._schema = iter(pieces), schema
        self._left: pa.RecordBatch | None = None

    def take(self, count: int) -> pa.Table:
        """Fewer only at the end."""
        taken = []
        while count and (rows := self._left or next(self._pieces, None)) is not None:
            taken.append(rows.slice(0, count))
            self._left = rows.slice(len(taken[-1]))
            count -= len(taken[-1])
        return pa.Table.from_batches(taken, self._schema).combine_chunks()

    def blocks(self, cells: int = PIECE_CELLS) -> Iterator[pa.Table]:
        while rows := self.take(max(cells // len(self._schema), 64)):
            yield rows


def is_plain(labels: Iterable[str]) -> bool:
    return not any(guarded(label) != label or re.search('[,"]', label) for label in labels)


def write_csv(pieces: Sequence[pa.RecordBatch], schema: pa.Schema, path: Path) -> None:
    texts = (column for rows in pieces for column in rows.columns if column.type == pa.string())
    stream = CsvStream(is_plain(label for column in texts for label in column.drop_null().unique().to_pylist()))
    path.write_bytes(b"".join([stream.header(schema), *map(stream.encode, pieces)]))


def write_parquet(pieces: Iterable[pa.RecordBatch], schema: pa.Schema, path: Path) -> None:
    """Row groups have a fixed size, so the bytes don't depend on the pieces."""
    import pyarrow.parquet

    repetitive = [field.name for field in schema if field.type != pa.float64()]
    with pyarrow.parquet.ParquetWriter(path, schema, use_dictionary=repetitive) as writer:
        for rows in Cutter(pieces, schema).blocks(ROW_GROUP_CELLS):
            writer.write_table(rows)


def parquet_pieces(path: Path) -> Iterator[pa.RecordBatch]:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path) as file:
        for group in range(file.num_row_groups):
            yield from file.read_row_group(group, use_threads=False).to_batches()


def _with_text(rows: pa.RecordBatch, change: Callable[[str], str]) -> pa.RecordBatch:
    columns = rows.columns
    for place, column in enumerate(columns):
        if column.type == pa.string():
            coded = column.dictionary_encode()
            columns[place] = pa.array(map(change, coded.dictionary.to_pylist()), pa.string()).take(coded.indices)
    return pa.RecordBatch.from_arrays(columns, schema=rows.schema)
