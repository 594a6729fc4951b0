"""`Lanes`: eight floats that a kernel computes with as if they were one, by the processor's vector instructions.

The sweep is written for plain floats, and compiled once for them and once for `Lanes`. A comparison of `Lanes`
gives 1 or 0 in each lane. Numba has no such type, and its own vectoriser gives up on short loops over rows
that might overlap.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

WIDTH = 8

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ZEROS = ir.Constant(_VECTOR, [0.0] * WIDTH)
_LANES = [ir.Constant(ir.IntType(32), lane) for lane in range(WIDTH)]


class _LanesType(types.Type):
    def can_convert_from(self, _: Any, other: types.Type) -> Conversion | None:
        # A sum that starts as 0.0 is a float, and a test on it a bool, until Numba has seen the whole loop.
        return Conversion.safe if isinstance(other, types.Float | types.Boolean) else None


class _LaneRows(types.CPointer):
    """Unlike a plain pointer, it does not assume that rows are aligned to their whole size."""


Lanes = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_LaneRows)(models.PointerModel)


def _joined(builder: ir.IRBuilder, values: list[ir.Value]) -> ir.Value:
    vector = _ZEROS
    for value, lane in zip(values, _LANES, strict=True):
        vector = builder.insert_element(vector, value, lane)
    return vector


@lower_cast(types.Float, _LanesType)
def _broadcast(_: Any, builder: ir.IRBuilder, _from: Any, _to: Any, value: ir.Value) -> ir.Value:
    return _joined(builder, [value] * WIDTH)


@lower_builtin(operator.getitem, _LaneRows, types.Integer)
def _load(_: Any, builder: ir.IRBuilder, _signature: Any, arguments: Any) -> ir.Value:
    return builder.load(builder.gep(arguments[0], [arguments[1]]), align=8)


@lower_builtin(operator.setitem, _LaneRows, types.Integer, types.Any)
def _store(_: Any, builder: ir.IRBuilder, _signature: Any, arguments: Any) -> None:
    builder.store(arguments[2], builder.gep(arguments[0], [arguments[1]]), align=8)


def _define(function: Callable, operands: int, build: Callable) -> None:
    """Let `function` take `Lanes`, and floats beside them. `build(context, builder, *operands)` writes its code."""

    def result(*kinds: types.Type) -> Any:
        return Lanes(*[Lanes] * operands) if Lanes in kinds else None

    typer = (lambda a: result(a)) if operands == 1 else (lambda a, b: result(a, b))
    type_callable(function)(lambda _: typer)
    lower_builtin(function, *[_LanesType] * operands)(
        lambda context, builder, _, given: build(context, builder, *given)
    )


def _arithmetic(instruction: str) -> Callable:
    return lambda _, builder, *operands: getattr(builder, instruction)(*operands)


def _comparison(sign: str) -> Callable:
    compare = ir.IRBuilder.fcmp_unordered if sign == "!=" else ir.IRBuilder.fcmp_ordered
    return lambda _, builder, a, b: builder.select(compare(builder, sign, a, b), _VECTOR([1.0] * WIDTH), _ZEROS)


def _lane_by_lane(function: Callable) -> Callable:
    def build(context: Any, builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
        scalar = context.get_function(function, types.float64(types.float64))
        return _joined(builder, [scalar(builder, [builder.extract_element(vector, lane)]) for lane in _LANES])

    return build


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), 2, _arithmetic(_instruction))
    _define(getattr(operator, "i" + _name), 2, _arithmetic(_instruction))
for _name, _sign in {"lt": "<", "gt": ">", "ne": "!="}.items():
    _define(getattr(operator, _name), 2, _comparison(_sign))
for _function in (math.exp, math.expm1, math.log, math.log1p, math.fabs):
    _define(_function, 1, _lane_by_lane(_function))
_define(operator.neg, 1, _arithmetic("fneg"))


@intrinsic
def where(_: Any, flag: Any, yes: Any, no: Any) -> Any:
    """`yes if flag else no`, in each lane."""

    def build(_: Any, builder: ir.IRBuilder, _signature: Any, given: Any) -> ir.Value:
        return builder.select(builder.fcmp_ordered("!=", given[0], _ZEROS) if flag == Lanes else given[0], *given[1:])

    kind = Lanes if Lanes in (flag, yes, no) else types.float64
    return kind(Lanes if flag == Lanes else types.boolean, kind, kind), build


@intrinsic
def any_lane(_: Any, flag: Any) -> Any:
    def build(_: Any, builder: ir.IRBuilder, _signature: Any, given: Any) -> ir.Value:
        if flag != Lanes:
            return given[0]
        bits = builder.bitcast(builder.fcmp_ordered("!=", given[0], _ZEROS), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(flag), build


def _reduction(combine: Callable) -> Any:
    def typer(_: Any, value: Any) -> Any:
        def build(_: Any, builder: ir.IRBuilder, _signature: Any, given: Any) -> ir.Value:
            parts = [builder.extract_element(given[0], lane) for lane in _LANES] if value == Lanes else list(given)
            while len(parts) > 1:
                parts = [combine(builder, a, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
            return parts[0]

        return types.float64(value), build

    return intrinsic(typer)


lane_sum = _reduction(ir.IRBuilder.fadd)
lane_min = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@intrinsic
def rows(_: Any, array: Any, pack: Any) -> Any:
    """The rows of `array[pack]`, unchecked: floats if `array` is (packs, rows), `Lanes` if (packs, rows, WIDTH)."""

    def build(context: Any, builder: ir.IRBuilder, signature: Any, given: Any) -> ir.Value:
        parts = context.make_array(array)(context, builder, given[0])
        first = builder.bitcast(parts.data, context.get_value_type(signature.return_type))
        return builder.gep(first, [builder.mul(given[1], builder.extract_value(parts.shape, 1))])

    return (_LaneRows(Lanes) if array.ndim == 3 else types.CPointer(types.float64))(array, types.intp), build
