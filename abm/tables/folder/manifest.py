"""run.json: what was run, and how far it has got. It holds no clock time, so equal runs have equal bytes."""

import json
import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pyarrow as pa
from pydantic import BaseModel, Field, ValidationError

from abm.errors import InputError
from abm.tables.files import replacing
from abm.tables.records import Engine, Level

FORMAT = 1
MANIFEST = "run.json"
TableFormat = Literal["csv", "parquet"]
TableName = Annotated[str, Field(pattern="^[a-z]+$")]  # it names a file
ColumnType = Literal["int64", "double", "string", "bool"]


class LimitPassed(BaseModel, frozen=True):
    point: int  # counted from 0, with the grid's last key changing fastest
    replicate: int
    message: str


class Checkpoint(BaseModel, frozen=True):
    """The next replicate to do. Bytes past `sizes` belong to none that is finished."""

    point: int = 0
    replicate: int = 0
    rows: int = 0
    sizes: dict[str, int] = {}


class Manifest(BaseModel, frozen=True):
    format: int = FORMAT
    complete: bool = False
    name: str
    seed: int
    engine: Engine
    record: Level
    table_format: TableFormat
    grid: dict[str, list[Any]]
    replicates: int  # at each point
    finished: int = 0  # over all points, without those that passed a limit
    limits: tuple[LimitPassed, ...] = ()
    checkpoint: Checkpoint | None = Checkpoint()  # None once there is nothing to resume
    versions: dict[str, str]
    scenario_sha256: str
    agents: dict[str, str]  # by species: the class, and a digest of its code
    alleles: dict[str, list[str]]  # by species
    columns: dict[TableName, dict[str, ColumnType]]  # by table

    @property
    def points(self) -> int:
        return math.prod(map(len, self.grid.values()))

    @property
    def planned(self) -> int:
        return self.points * self.replicates

    def settled(self) -> Self:
        """With nothing left to do. A limit cuts a run short, but in a sweep it only marks a point."""
        return self.model_copy(update={"checkpoint": None, "complete": bool(self.grid) or not self.limits})

    def arrow_schema(self, table: str) -> pa.Schema:
        return pa.schema(self.columns[table].items())

    def save(self, folder: Path) -> None:
        with replacing(folder / MANIFEST) as draft:
            draft.write_bytes(self.model_dump_json(indent=2).encode() + b"\n")


def column_types(schema: pa.Schema) -> dict[str, Any]:
    return {field.name: str(field.type) for field in schema}


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} is not a run folder: it has no {MANIFEST}. Name one that run or sweep wrote.")
    try:
        document = json.loads(path.read_bytes())
        if (found := document["format"]) != FORMAT:
            raise InputError(
                f"{path}: this release reads run folders of format {FORMAT}, not {found!r}. "
                "A newer format needs a newer release of abm."
            )
        return Manifest.model_validate(document)
    except (json.JSONDecodeError, UnicodeError, RecursionError, LookupError, TypeError, ValidationError):
        raise InputError(
            f"{path} is damaged, or was not written by abm. Its tables may still open as they are."
        ) from None
