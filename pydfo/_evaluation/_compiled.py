"""Recognises compiled objectives: SciPy's LowLevelCallable, Numba's cfunc, ctypes pointers."""

import ctypes
import re
import sys
from functools import lru_cache
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from pydfo import _core
from pydfo._validate import as_count

_INTEGERS = {
    "int": ctypes.c_int,
    "int32_t": ctypes.c_int32,
    "long": ctypes.c_long,
    "longlong": ctypes.c_longlong,
    "int64_t": ctypes.c_int64,
    **dict.fromkeys(
        ("size_t", "ssize_t", "Py_ssize_t", "intptr_t", "npy_intp", "ptrdiff_t"), ctypes.c_ssize_t
    ),
}
# A lone pointer after x is the data, whatever its type.
_POINT_SIGNATURE = re.compile(
    r"double\(int(?P<n>32|64),double\*(,int(?P<seed>32|64))?"
    r"((?P<error>,double\*)?(?P<data>,\w+\*))?\)"
)
_RESIDUAL_SIGNATURE = re.compile(
    r"void\(int(?P<n>32|64),double\*(,int(?P<seed>32|64))?,int(?P=n),double\*(?P<data>,\w+\*)?\)"
)


_match_point = lru_cache(_POINT_SIGNATURE.fullmatch)


class Compiled(NamedTuple):
    """A function pointer. In `signature`, integers are int32 or int64, and nothing is const."""

    address: int
    signature: str  # For example "double(int32,double*,void*)".
    data: int  # The user data that came with it, or 0.


def _plain_type(name: str) -> str:
    name = re.sub(r"\b(const|unsigned(?= *[a-z])|signed)\b|\s", "", name).replace("unsigned", "int")
    integer = _INTEGERS.get(name) or _INTEGERS.get(name.removeprefix("u"))
    return f"int{8 * ctypes.sizeof(integer)}" if integer else name


def _ctypes_name(kind: Any) -> str:
    if kind is None:
        return "void"
    if issubclass(kind, ctypes._Pointer):
        return _ctypes_name(kind._type_) + "*"
    name: str = kind.__name__.removeprefix("c_")
    return "void*" if name == "void_p" else name


def _signature(result: str, parameters: list[str]) -> str:
    return f"{_plain_type(result)}({','.join(map(_plain_type, parameters))})"


@lru_cache
def _capsule_signature(name: str) -> str:
    result, _, parameters = name.rstrip(") ").partition("(")
    return _signature(result, parameters.split(","))


@lru_cache
def _ctypes_signature(result: Any, *parameters: Any) -> str:
    return _signature(_ctypes_name(result), [_ctypes_name(kind) for kind in parameters])


def find_compiled(fun: Any) -> Compiled | None:
    """The pointer behind `fun`, or None if it is not compiled."""
    if type(fun) is FunctionType:
        return None
    if "scipy" in sys.modules and isinstance(fun, sys.modules["scipy"].LowLevelCallable):
        address, name, data = _core.open_capsule(tuple.__getitem__(fun, 0))
        return Compiled(address, _capsule_signature(name), data)
    if type(fun).__module__.startswith("numba.") and hasattr(fun, "address"):
        fun = fun.ctypes
    if not isinstance(fun, ctypes._CFuncPtr):  # type: ignore[attr-defined]
        return None
    if not fun:
        raise ValueError("fun is a null function pointer")
    if fun.argtypes is None:
        raise TypeError("fun is a ctypes function without argtypes: set its argtypes and restype")
    signature = _ctypes_signature(fun.restype, *fun.argtypes)
    return Compiled(ctypes.cast(fun, ctypes.c_void_p).value or 0, signature, 0)


def point_function(
    compiled: Compiled,
    args: tuple[Any, ...],
    *,
    seeded: bool = False,
    may_state_error: bool = False,
) -> _core.CompiledFunction:
    """The native form of an objective of one point. The caller keeps it and `args` alive."""
    match = _match_point(compiled.signature)
    if not match or bool(match["seed"]) != seeded or (match["error"] and not may_state_error):
        seed = "int seed, " if seeded else ""
        remedy = ". One that takes a seed needs seeded=True" if match and match["seed"] else ""
        raise TypeError(
            f"fun has the signature {compiled.signature}: a compiled objective must be "
            f"double (int n, const double *x, {seed}void *data), with or without data{remedy}"
        )
    return _native(compiled, args, match, bool(match["error"]) + bool(match["data"]), 0)


def residual_function(
    compiled: Compiled, args: tuple[Any, ...], m: object, *, seeded: bool = False
) -> _core.CompiledFunction:
    """The same for one that writes `m` residuals."""
    match = _RESIDUAL_SIGNATURE.fullmatch(compiled.signature)
    if not match or bool(match["seed"]) != seeded:
        raise TypeError(
            f"fun has the signature {compiled.signature}: compiled residuals must be void (int n, "
            f"const double *x, {'int seed, ' if seeded else ''}int m, double *residuals, void "
            "*data), with or without data"
        )
    if m is None:
        raise TypeError("m is missing: give the number of residuals that the compiled fun writes")
    if (count := as_count("m", m)) >= 2**31:
        raise ValueError(f"m is {m}: it must be below 2**31")
    return _native(compiled, args, match, bool(match["data"]), count)


def _native(
    compiled: Compiled, args: tuple[Any, ...], match: re.Match[str], pointers: int, m: int
) -> _core.CompiledFunction:
    data = compiled.data
    if args:
        one_array = len(args) == 1 and isinstance(args[0], np.ndarray)
        if data or not (match["data"] and one_array and args[0].flags.c_contiguous):
            raise TypeError(
                "args of a compiled objective must be one contiguous array, whose address arrives "
                "as `data`; fun must take `data`, and have no user_data of its own"
            )
        data = _core.address_of(args[0])
    return _core.CompiledFunction(
        compiled.address, data, match["n"] == "64", int(match["seed"] or 0), pointers, m
    )
