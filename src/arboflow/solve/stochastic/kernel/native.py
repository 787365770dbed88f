"""Lets Numba use a `Machine` as a C program would use a pointer to a struct.

Numba's own records cannot hold arrays of any length. A tuple of arrays would be copied, and each
of its reference counts changed, at every call, which costs more than an event does.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar, cast

import numpy as np
from numba import extending, types
from numba.core.typing.templates import AttributeTemplate

from arboflow.solve.stochastic.machine import Integers, Machine

Function = TypeVar("Function", bound=Callable[..., Any])

_TYPES = {
    "int": types.int64,
    "float": types.float64,
    "Integers": types.CPointer(types.int64),
    "Floats": types.CPointer(types.float64),
    "NDArray[np.uint64]": types.CPointer(types.uint64),
}
_FIELDS = {x.name: _TYPES[str(x.type)] for x in fields(Machine)}
POSITION = {name: i for i, name in enumerate(_FIELDS)}


def compiled(function: Function) -> Function:
    """A function of the kernel. As in NumPy, a division by 0 gives an infinity or NaN."""
    # Unless told otherwise, it would inherit "forceinline" from its caller.
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": False}
    return cast(Function, extending.register_jitable(**options)(function))


def inlined(function: Function) -> Function:
    """The same, for a short one that every event calls."""
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, extending.register_jitable(**options)(function))


def packed(machine: Machine) -> Integers:
    """The struct. It points into the machine's arrays, which must be kept until it is done with."""
    struct = np.zeros(len(_FIELDS), np.int64)
    for i, (name, kind) in enumerate(_FIELDS.items()):
        value = getattr(machine, name)
        if isinstance(value, np.ndarray):
            assert value.flags.c_contiguous, name
            assert not value.size or value.dtype == _DTYPES[name], name
            struct[i] = value.ctypes.data
        else:
            (struct.view(np.float64) if kind is types.float64 else struct)[i] = value
    return struct


_DTYPES = {n: np.dtype(x.dtype.name) for n, x in _FIELDS.items() if isinstance(x, types.CPointer)}
_FIXED = {*_DTYPES, "leaves", *(name for name in _FIELDS if name.endswith("_count"))}


def unpack(struct: Integers, machine: Machine) -> None:
    """Copy the numbers of the struct back into the machine."""
    as_floats, as_integers = struct.view(np.float64).tolist(), struct.tolist()
    for i, (name, kind) in enumerate(_FIELDS.items()):
        if name not in _DTYPES:
            setattr(machine, name, as_floats[i] if kind is types.float64 else as_integers[i])


class MachineType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Machine")


class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = MachineType

    def generic_resolve(self, _: MachineType, name: str) -> Any:
        return _FIELDS.get(name)


def _address(context: Any, builder: Any, struct: Any, name: str) -> Any:
    place = builder.gep(struct, [context.get_constant(types.intp, 8 * POSITION[name])])
    return builder.bitcast(place, context.get_value_type(_FIELDS[name]).as_pointer())


def _get(context: Any, builder: Any, _: Any, struct: Any, name: str) -> Any:
    # The kernel's loops are short. Unrolling them would only make it slower to compile.
    builder.function.attributes.add("optsize")
    value = builder.load(_address(context, builder, struct, name))
    if name in _FIXED:  # LLVM need not read it again after each store.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _set(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    assert name not in _FIXED, name
    value = context.cast(builder, args[1], signature.args[1], _FIELDS[name])
    builder.store(value, _address(context, builder, args[0], name))


def _machine_at(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return MachineType()(types.int64), generate


extending.register_model(MachineType)(extending.models.OpaqueModel)
extending.infer_getattr(_Attributes)
extending.lower_getattr_generic(MachineType)(_get)
extending.lower_setattr_generic(MachineType)(_set)
machine_at: Callable[[int], Machine] = extending.intrinsic(_machine_at)
