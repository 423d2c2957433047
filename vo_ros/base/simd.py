"""Short vectors for kernels, which LLVM maps to AVX2 on x86-64 and to NEON on ARM.

numba widens small integers to 64 bits and vectorises few loops that search or gather. A `Vector`
keeps its element type, and takes `+`, `-`, `*`, `/`, `>>`, `&` and `abs` with another of its
kind or with a number. Everything here exists only inside kernels. Lane counts must be constants.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

# Callers leave out an intrinsic's first argument, which numba's own annotations do not allow for.
intrinsic: Any = numba.extending.intrinsic

WINDOW_BYTES, WINDOW_PAIRS = 16, 8  # what one byte shuffle reads and gives, on both targets
_X86_SHUFFLES = (("avx512bw", "avx512.pshuf.b.512", 4), ("avx2", "avx2.pshuf.b", 2), ("ssse3", "ssse3.pshuf.b.128", 1))


class Vector(types.Type):
    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(f"Vector({element}, {lanes})")

    @property
    def kind(self) -> str:
        """LLVM's prefix for operations on the elements: floating, signed or unsigned."""
        return "f" if isinstance(self.element, types.Float) else "s" if self.element.signed else "u"


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.element).get_value_type(), vector.lanes))


_FAST = ("reassoc", "contract", "nsz", "arcp")


def _lane_numbers(numbers: Any) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), len(numbers)), list(numbers))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any, lanes: int, down: int = 0) -> Any:
    """The address of `lanes` elements from array[row + down, column], the first three arguments."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    row, column = (context.cast(builder, arguments[k], signature.args[k], types.intp) for k in (1, 2))
    row = builder.add(row, row.type(down))
    if numba.config.BOUNDSCHECK:  # type: ignore[attr-defined]
        last = builder.add(column, column.type(lanes - 1))
        cgutils.get_item_pointer(context, builder, kind, array, [row, last], boundscheck=True)
    first = cgutils.get_item_pointer(
        context,
        builder,
        kind,
        array,
        [row, column],
        boundscheck=bool(numba.config.BOUNDSCHECK),  # type: ignore[attr-defined]
    )
    return builder.bitcast(first, context.get_value_type(Vector(kind.dtype, lanes)).as_pointer())


def _joined(builder: Any, parts: list[Any]) -> Any:
    """Equal vectors one after the other. Their number is a power of two."""
    while len(parts) > 1:
        both = _lane_numbers(range(2 * parts[0].type.count))
        parts = [builder.shuffle_vector(a, b, both) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _is_matrix(array: Any) -> bool:
    return isinstance(array, types.Array) and array.ndim == 2 and array.layout == "C"


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    """array[row, column : column + lanes]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments, lanes.literal_value), align=1)

    if _is_matrix(array) and isinstance(lanes, types.IntegerLiteral):
        return Vector(array.dtype, lanes.literal_value)(array, row, column, lanes), generate


@intrinsic(prefer_literal=True)
def load_square(_: Any, array: Any, row: Any, column: Any, side: Any) -> Any:
    """array[row : row + side, column : column + side], row after row. The side is a power of two."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count = side.literal_value
        rows = [builder.load(_pointer(context, builder, signature, arguments, count, k), align=1) for k in range(count)]
        return _joined(builder, rows)

    if _is_matrix(array) and isinstance(side, types.IntegerLiteral):
        return Vector(array.dtype, side.literal_value**2)(array, row, column, side), generate


@intrinsic
def as_vector(_: Any, values: Any) -> Any:
    """The vector of a tuple of numbers of one type."""
    result = Vector(values.dtype, values.count)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        vector = ir.Constant(context.get_value_type(result), ir.Undefined)
        for lane, value in enumerate(cgutils.unpack_tuple(builder, arguments[0])):
            vector = builder.insert_element(vector, value, cgutils.int32_t(lane))
        return vector

    return result(values), generate


@intrinsic
def prefetch(_: Any, array: Any, row: Any, column: Any) -> Any:
    """Start to bring array[row, column] into the cache. A place outside the array does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        matrix = context.make_array(array)(context, builder, arguments[0])
        place = [context.cast(builder, arguments[k], signature.args[k], types.intp) for k in (1, 2)]
        pointer = builder.bitcast(cgutils.get_item_pointer(context, builder, array, matrix, place), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type] + [cgutils.int32_t] * 3)
        # For reading, into all levels, as data.
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [pointer, *flags])

    if _is_matrix(array):
        return types.void(array, row, column), generate


@intrinsic
def gather_pairs(_: Any, array: Any, row: Any, column: Any, offsets: Any) -> Any:
    """The bytes array[row, column + offsets] and the byte after each, as two int16 vectors."""
    result = Vector(types.int16, offsets.lanes)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs, word = ir.Constant(context.get_value_type(result), ir.Undefined), ir.IntType(16)
        start = context.cast(builder, arguments[2], column, types.intp)
        for lane in map(cgutils.int32_t, range(offsets.lanes)):
            at = builder.add(start, builder.zext(builder.extract_element(arguments[3], lane), start.type))
            pointer = _pointer(context, builder, types.void(array, row, types.intp), (*arguments[:2], at), 2)
            pairs = builder.insert_element(
                pairs, builder.load(builder.bitcast(pointer, word.as_pointer()), align=1), lane
            )
        # Both targets are little-endian.
        low, high = (
            builder.and_(pairs, pairs.type([255] * offsets.lanes)),
            builder.lshr(pairs, pairs.type([8] * offsets.lanes)),
        )
        return context.make_tuple(builder, signature.return_type, (low, high))

    if _is_matrix(array) and array.dtype == types.uint8:
        return types.UniTuple(result, 2)(array, row, column, offsets), generate


@intrinsic
def pick_pairs(_: Any, array: Any, row: Any, column: Any, starts: Any, places: Any) -> Any:
    """Two neighbouring bytes in each int16 lane, the first as the low one.

    Each WINDOW_PAIRS lanes share the WINDOW_BYTES from array[row, column + one of `starts`]. A lane's place in
    them is that of the int16 `places`, modulo WINDOW_BYTES, and is not the last.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words, start = arguments[4].type, context.cast(builder, arguments[2], column, types.intp)
        firsts = builder.and_(arguments[4], words([WINDOW_BYTES - 1] * places.lanes))
        both = builder.add(builder.mul(firsts, words([0x101] * places.lanes)), words([0x100] * places.lanes))
        picks, windows = builder.bitcast(both, ir.VectorType(ir.IntType(8), 2 * places.lanes)), []
        for k in range(starts.lanes):
            at = builder.add(start, builder.zext(builder.extract_element(arguments[3], cgutils.int32_t(k)), start.type))
            pointer = _pointer(context, builder, types.void(array, row, types.intp), (*arguments[:2], at), WINDOW_BYTES)
            windows.append(builder.load(pointer, align=1))
        name, count = _byte_shuffle(context, len(windows))
        parts = []
        for k in range(0, len(windows), count):
            lanes = _lane_numbers(range(k * WINDOW_BYTES, (k + count) * WINDOW_BYTES))
            own = builder.shuffle_vector(picks, picks, lanes)
            parts.append(_shuffled(builder, name, _joined(builder, windows[k : k + count]), own))
        return builder.bitcast(_joined(builder, parts), words)

    if _is_matrix(array) and array.dtype == types.uint8 and places == Vector(types.int16, WINDOW_PAIRS * starts.lanes):
        return places(array, row, column, starts, places), generate


def _byte_shuffle(context: Any, most: int) -> tuple[str, int]:
    """The processor's instruction, which has no portable name in LLVM, and how many windows it takes at once."""
    triple, _, features = context.codegen().magic_tuple()
    if triple.startswith(("aarch64", "arm64")):
        return "llvm.aarch64.neon.tbl1.v16i8", 1
    for feature, name, count in _X86_SHUFFLES:
        if count <= most and f"+{feature}" in features.split(","):
            return f"llvm.x86.{name}", count
    return "", 1


def _shuffled(builder: Any, name: str, window: Any, picks: Any) -> Any:
    """window[picks], within each WINDOW_BYTES bytes."""
    if name:
        kind = ir.FunctionType(window.type, [window.type] * 2)
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [window, picks])
    result = ir.Constant(window.type, ir.Undefined)
    for lane in map(cgutils.int32_t, range(WINDOW_BYTES)):
        result = builder.insert_element(
            result, builder.extract_element(window, builder.extract_element(picks, lane)), lane
        )
    return result


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, vector: Any) -> Any:
    """array[row, column : column + lanes] = vector"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _pointer(context, builder, signature, arguments, vector.lanes), align=1)

    if _is_matrix(array) and array.dtype == vector.element:
        return types.void(array, row, column, vector), generate


@intrinsic
def convert(_: Any, vector: Any, dtype: Any) -> Any:
    """The vector with another element type. Floats are cut toward zero, and must fit."""
    result = Vector(dtype.instance_type, vector.lanes)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if "f" in (vector.kind, result.kind):
            name = {"uf": "uitofp", "sf": "sitofp", "fs": "fptosi", "fu": "fptoui"}[vector.kind + result.kind]
        elif result.element.bitwidth < vector.element.bitwidth:
            name = "trunc"
        else:
            name = "sext" if vector.kind == "s" else "zext"
        return getattr(builder, name)(arguments[0], context.get_value_type(result))

    return result(vector, dtype), generate


def _reduction(builder: Any, name: str, value: Any, *start: Any) -> Any:
    element = value.type.element
    suffix = f"v{value.type.count}{element.intrinsic_name}"
    kind = ir.FunctionType(element, [operand.type for operand in (*start, value)])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.{name}.{suffix}")
    return builder.call(function, [*start, value], fastmath=_FAST if start else ())


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes, in their own type."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        if vector.kind == "f":
            return _reduction(builder, "fadd", arguments[0], arguments[0].type.element(0.0))
        return _reduction(builder, "add", arguments[0])

    return vector.element(vector), generate


@intrinsic
def least(_: Any, vector: Any) -> Any:
    """The smallest lane of an integer vector."""
    return vector.element(vector), lambda _, builder, __, arguments: _reduction(
        builder, f"{vector.kind}min", *arguments
    )


def _operands(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Vector, list[Any]]:
    """The vector type of an operation, and its operands with each number spread over all lanes."""
    vector = next(kind for kind in signature.args if isinstance(kind, Vector))
    empty = ir.Constant(context.get_value_type(vector), None)
    operands = []
    for kind, value in zip(signature.args, arguments, strict=True):
        if not isinstance(kind, Vector):
            first = builder.insert_element(
                empty, context.cast(builder, value, kind, vector.element), cgutils.int32_t(0)
            )
            value = builder.shuffle_vector(first, empty, _lane_numbers([0] * vector.lanes))
        operands.append(value)
    return vector, operands


def _compare(builder: Any, vector: Vector, relation: str, a: Any, b: Any) -> Any:
    compare = {"f": builder.fcmp_ordered, "s": builder.icmp_signed, "u": builder.icmp_unsigned}[vector.kind]
    return compare(relation, a, b)


@intrinsic
def lanes_above(_: Any, a: Any, b: Any) -> Any:
    """An integer whose bit k says whether a > b in lane k, for up to 32 lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, operands = _operands(context, builder, signature, arguments)
        bits = builder.bitcast(_compare(builder, vector, ">", *operands), ir.IntType(vector.lanes))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(a, b), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest set bit."""
    return bits(bits), lambda _, builder, __, arguments: builder.cttz(arguments[0], cgutils.false_bit)


def _define(functions: tuple[Any, ...], operation: Callable[..., Any]) -> None:
    """Teach numba `functions` of two operands, of which one or both are vectors."""

    def result(a: Any, b: Any) -> Vector | None:
        vectors = {kind for kind in (a, b) if not isinstance(kind, types.Number)}
        return vectors.pop() if len(vectors) == 1 and isinstance(next(iter(vectors)), Vector) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, operands = _operands(context, builder, signature, arguments)
        return operation(builder, vector, *operands)

    for function in functions:
        type_callable(function)(lambda _: result)
        for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(function, *kinds)(generate)


def _arithmetic(name: str) -> Callable[..., Any]:
    def operation(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
        return getattr(builder, f"f{name}")(a, b, flags=_FAST) if vector.kind == "f" else getattr(builder, name)(a, b)

    return operation


def _choice(relation: str) -> Callable[..., Any]:
    return lambda builder, vector, a, b: builder.select(_compare(builder, vector, relation, a, b), a, b)


def minimum(a: Any, b: Any) -> Any:
    """The smaller of each pair of lanes."""
    raise NotImplementedError("for kernels only")


def maximum(a: Any, b: Any) -> Any:
    """The larger of each pair of lanes."""
    raise NotImplementedError("for kernels only")


_define((operator.add, operator.iadd), _arithmetic("add"))
_define((operator.sub, operator.isub), _arithmetic("sub"))
_define((operator.mul, operator.imul), _arithmetic("mul"))
_define((operator.truediv,), _arithmetic("div"))
_define((operator.rshift,), lambda builder, _, a, b: builder.ashr(a, b))
_define((operator.and_,), lambda builder, _, a, b: builder.and_(a, b))
_define((minimum,), _choice("<"))
_define((maximum,), _choice(">"))
type_callable(abs)(lambda _: lambda a: a if isinstance(a, Vector) else None)


@lower_builtin(abs, Vector)
def _absolute(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector, value = signature.args[0], arguments[0]
    negated = _arithmetic("sub")(builder, vector, ir.Constant(value.type, None), value)
    return _choice(">")(builder, vector, value, negated)
