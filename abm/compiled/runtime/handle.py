"""A bundle of arrays that kernels pass around as one pointer.

A tuple of fifty arrays would be copied at every call, and a StructRef counts references at every use.
Either costs more than a generation of a small population. Python keeps the arrays alive instead.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)
from numba.np.arrayobj import populate_array

from abm.compiled.runtime.fields import CACHE_LINE, Storage, UInt64s2D, storage_of
from abm.compiled.runtime.jit import inline, signed, unsigned
from abm.compiled.runtime.processor import prefetch

ENTRY = 4  # an array's address, then up to three lengths
MOST_FETCHED = 1280  # bytes of one field


class Handle:
    """A subclass declares its arrays and records as annotations. Assigning to one shows it to the kernels."""

    FIELDS: ClassVar[dict[str, Storage]] = {"entries": Storage(np.uint64, 2), "strides": Storage(np.uint64, 2)}
    entries: UInt64s2D  # the table that kernels find the fields in
    strides: UInt64s2D  # for each divided field: its entry, the address of its first part, and the bytes in a part

    def __init_subclass__(cls) -> None:
        cls.FIELDS = cls.FIELDS | {name: storage_of(annotation) for name, annotation in cls.__annotations__.items()}

    def __init__(self) -> None:
        table = np.zeros((len(self.FIELDS), ENTRY), np.uint64)
        self.__dict__.update(_table=table, _address=table.ctypes.data, _parts={})
        for name, (dtype, dimensions) in self.FIELDS.items():
            setattr(self, name, np.zeros((0,) * dimensions, dtype))
        self.entries = table

    def divide(self, names: Iterable[str], count: int) -> None:
        """Give each of these fields so many parts, all as it is now. Kernels see the one that they `turn_to`."""
        strides = []
        for name in names:
            now = np.asarray(getattr(self, name))
            self.__dict__["_parts"][name] = parts = np.zeros((count, *now.shape), now.dtype)
            if now.tobytes().strip(b"\0"):  # a page that is never written takes no memory
                parts[...] = now
            setattr(self, name, parts[0, ...])
            if now.size:
                strides.append((list(self.FIELDS).index(name), parts.ctypes.data, now.nbytes))
        self.strides = np.array(strides, np.uint64)

    def parts(self, name: str) -> np.ndarray:
        return self.__dict__["_parts"][name]

    if not TYPE_CHECKING:  # mypy would take it as leave to assign to any name

        def __setattr__(self, name, values):
            dtype, dimensions = self.FIELDS[name]
            array = np.require(values, dtype, ["C", "W"])
            assert array.ndim == dimensions, name
            self._table[list(self.FIELDS).index(name), : 1 + dimensions] = array.ctypes.data, *array.shape
            self.__dict__[name] = array if dimensions else array[()]  # a view, which keeps the array alive


@inline
def turn_to(handle: Handle, part: int) -> None:
    """From now on, the divided fields show this part. An array or record that was read before stays what it was."""
    entries, strides = handle.entries, handle.strides
    for i in range(len(strides)):
        entries[strides[i, 0], 0] = strides[i, 1] + unsigned(part) * strides[i, 2]


@inline
def fetch_part(handle: Handle, part: int, fields: int) -> None:
    """Start bringing this part of the first few divided fields into the cache, or as much as is worth it."""
    origin, strides = handle.entries[0], handle.strides  # the first entry holds its own address
    for i in range(min(fields, len(strides))):
        start = signed(strides[i, 1] + unsigned(part) * strides[i, 2] - origin[0])
        for offset in range(start, start + min(signed(strides[i, 2]), MOST_FETCHED) + CACHE_LINE - 8, CACHE_LINE):
            prefetch(origin, offset >> 3)


class HandleType(types.Type):
    def __init__(self, handle: type[Handle]) -> None:
        self.handle = handle
        super().__init__(handle.__name__)

    def field(self, name: str) -> Any:
        dtype, dimensions = self.handle.FIELDS[name]
        item = numba.from_dtype(np.dtype(dtype))
        return types.Array(item, dimensions, "C") if dimensions else item


register_model(HandleType)(models.OpaqueModel)


@typeof_impl.register(Handle)
def _type_of(handle: Handle, context: Any) -> HandleType:
    return HandleType(type(handle))


@unbox(HandleType)
def _unbox(handle_type: HandleType, handle: Any, context: Any) -> NativeValue:
    address = context.pyapi.object_getattr_string(handle, "_address")
    pointer = context.pyapi.long_as_voidptr(address)
    context.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = HandleType

    def generic_resolve(self, handle_type: HandleType, name: str) -> Any:  # type: ignore[override]
        return handle_type.field(name) if name in handle_type.handle.FIELDS else None


@lower_getattr_generic(HandleType)
def _read_field(context: Any, builder: Any, handle_type: HandleType, pointer: Any, name: str) -> Any:
    word, field = ir.IntType(64), handle_type.field(name)
    table, first = builder.bitcast(pointer, word.as_pointer()), ENTRY * list(handle_type.handle.FIELDS).index(name)
    address, *lengths = (builder.load(builder.gep(table, [word(first + i)])) for i in range(ENTRY))
    if not isinstance(field, types.Array):
        return builder.inttoptr(address, context.get_value_type(field))
    strides = [word(np.dtype(handle_type.handle.FIELDS[name].dtype).itemsize)]
    for length in reversed(lengths[1 : field.ndim]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(field)(context, builder)
    data = builder.inttoptr(address, array.data.type)
    populate_array(array, data, lengths[: field.ndim], strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()
