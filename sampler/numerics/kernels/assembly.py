"""Straight-line SIMD code, written as ordinary arithmetic and compiled in milliseconds.

Arithmetic on a `Vector` records an instruction, and one that was recorded before is used again.
This goes straight to LLVM, because numba takes seconds over a model, and vectorises it only by
luck.
"""

import functools
from typing import NamedTuple, TypeAlias

from llvmlite import binding, ir

# Two AVX2 registers hide each other's latency. More would gain little, and idle in a small batch.
WIDTH = 8
FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_INDEX = ir.IntType(64)

Operand: TypeAlias = "Vector | float"


class Compiled(NamedTuple):
    """A function for `jit.call`. Its code lives as long as this does."""

    address: int
    engine: binding.ExecutionEngine


class Vector:
    """One number, or one truth value, for each sample."""

    def __init__(self, assembly: "Assembly", value: ir.Value) -> None:
        self.assembly, self.value = assembly, value

    def apply(self, instruction: str, *others: Operand) -> "Vector":
        """See `Assembly.record`."""
        return self.assembly.record(instruction, self, *others)

    def __add__(self, other: Operand) -> "Vector":
        return self if other == 0 else self.apply("fadd", other)

    def __mul__(self, other: Operand) -> "Vector":
        if other == 1:
            return self
        if other == -1:
            return -self
        return self.apply("fmul", other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Operand) -> "Vector":
        return self.apply("fsub", other)

    def __rsub__(self, other: float) -> "Vector":
        return self.assembly.record("fsub", other, self)

    def __truediv__(self, other: Operand) -> "Vector":
        return self.apply("fdiv", other)

    def __rtruediv__(self, other: float) -> "Vector":
        return self.assembly.record("fdiv", other, self)

    def __neg__(self) -> "Vector":
        return self.apply("fneg")

    def __abs__(self) -> "Vector":
        return self.apply("llvm.fabs")

    def __lt__(self, other: Operand) -> "Vector":
        return self.apply("<", other)

    def __gt__(self, other: Operand) -> "Vector":
        return self.apply(">", other)

    def __ge__(self, other: Operand) -> "Vector":
        return self.apply(">=", other)

    def __and__(self, other: "Vector") -> "Vector":
        return self.apply("and_", other)

    def __or__(self, other: "Vector") -> "Vector":
        return self.apply("or_", other)

    def __invert__(self) -> "Vector":
        return self.apply("not_")

    def equals(self, other: Operand) -> "Vector":
        return self.apply("==", other)

    def is_nan(self) -> "Vector":
        return self.apply("unordered", self)

    def choose(self, if_true: Operand, if_false: Operand) -> "Vector":
        """For truth values. Both operands are computed in every lane."""
        return self.apply("select", if_true, if_false)

    def multiply_add(self, factor: Operand, addend: Operand) -> "Vector":
        """Rounded once on processors that can. No other product is fused with a sum."""
        return self.apply("llvm.fmuladd", factor, addend)

    def on_bits(self, instruction: str, word: int) -> "Vector":
        """The floats whose bits are an integer instruction's result on these, such as `shl`."""
        return self.apply(f"bits.{instruction}.{word}")


class Assembly:
    """A function that is being written. It works on the first WIDTH numbers in rows of arrays.

    Args:
        arrays: How many arrays of float64 it takes. None that it writes may overlap another.
        row_length: How far apart their rows lie.
        is_repeated: Whether it goes on along the rows, WIDTH numbers at a time. The first number of
            its first array then says how many times it runs, which is at least once.
    """

    def __init__(self, arrays: int, row_length: int = WIDTH, *, is_repeated: bool = False) -> None:
        self._module, self._row_length = ir.Module(), row_length
        signature = ir.FunctionType(ir.VoidType(), [ir.DoubleType().as_pointer()] * arrays)
        self._function = ir.Function(self._module, signature, "generated")
        for argument in self._function.args:
            argument.add_attribute("noalias")
        self._builder = ir.IRBuilder(self._function.append_basic_block())
        self._recorded: dict[tuple[str | Operand, ...], Vector] = {}
        self._offset = self._begin_loop() if is_repeated else None

    def shared(self, array: int, index: int) -> Vector:
        """One number of an array, in every lane."""
        builder = self._builder
        number = builder.load(builder.gep(self._function.args[array], [_INDEX(index)]))
        first = builder.insert_element(FLOATS(ir.Undefined), number, _INDEX(0))
        everywhere = ir.VectorType(ir.IntType(32), WIDTH)([0] * WIDTH)
        return Vector(self, builder.shuffle_vector(first, first, everywhere))

    def read(self, array: int, row: int) -> Vector:
        return Vector(self, self._builder.load(self._pointer(array, row), align=8))

    def write(self, array: int, row: int, value: Operand) -> None:
        self._builder.store(self.vector(value).value, self._pointer(array, row), align=8)

    def vector(self, value: Operand) -> Vector:
        return value if isinstance(value, Vector) else Vector(self, FLOATS([float(value)] * WIDTH))

    def record(self, instruction: str, *operands: Operand) -> Vector:
        """The result of one instruction, which is any of these.

        - A method of llvmlite's builder, such as `fadd`.
        - A comparison: `<`, `>`, `>=` or `==`, which are false for NaN, or `unordered`.
        - One of LLVM's functions, such as `llvm.sqrt`.
        - One of the C library's, such as `libm.pow`, which takes one lane at a time.
        - An integer instruction on the bits and a constant, such as `bits.shl.52`.
        """
        key = (instruction, *operands)
        if key not in self._recorded:
            values = [self.vector(operand).value for operand in operands]
            self._recorded[key] = Vector(self, self._emit(instruction, values))
        return self._recorded[key]

    def compile(self) -> Compiled:
        if self._offset is not None:
            self._end_loop(self._offset)
        self._builder.ret_void()
        engine = binding.create_mcjit_compiler(
            binding.parse_assembly(str(self._module)), _new_target_machine()
        )
        engine.finalize_object()
        return Compiled(engine.get_function_address(self._function.name), engine)

    def _begin_loop(self) -> ir.PhiInstr:
        entry, body = self._builder.block, self._function.append_basic_block()
        self._builder.branch(body)
        self._builder.position_at_end(body)
        offset = self._builder.phi(_INDEX)
        offset.add_incoming(_INDEX(0), entry)
        return offset

    def _end_loop(self, offset: ir.PhiInstr) -> None:
        builder, after = self._builder, self._function.append_basic_block()
        following = builder.add(offset, _INDEX(WIDTH))
        offset.add_incoming(following, builder.block)
        end = builder.mul(
            builder.fptosi(builder.load(self._function.args[0]), _INDEX), _INDEX(WIDTH)
        )
        builder.cbranch(builder.icmp_signed("<", following, end), builder.block, after)
        builder.position_at_end(after)

    def _pointer(self, array: int, row: int) -> ir.Value:
        first = self._builder.gep(self._function.args[array], [_INDEX(row * self._row_length)])
        if self._offset is not None:
            first = self._builder.gep(first, [self._offset])
        return self._builder.bitcast(first, FLOATS.as_pointer())

    def _emit(self, instruction: str, values: list[ir.Value]) -> ir.Value:
        builder = self._builder
        match instruction.split("."):
            case ["<" | ">" | ">=" | "=="]:
                return builder.fcmp_ordered(instruction, *values)
            case ["unordered"]:
                return builder.fcmp_unordered("uno", *values)
            case ["llvm", _]:
                return builder.call(self._declared(f"{instruction}.v{WIDTH}f64", values), values)
            case ["libm", name]:
                return self._lane_by_lane(name, values)
            case ["bits", name, word]:
                words = builder.bitcast(values[0], WORDS), WORDS([int(word)] * WIDTH)
                return builder.bitcast(getattr(builder, name)(*words), FLOATS)
        return getattr(builder, instruction)(*values)

    def _lane_by_lane(self, name: str, vectors: list[ir.Value]) -> ir.Value:
        builder, result = self._builder, FLOATS(ir.Undefined)
        for lane in map(_INDEX, range(WIDTH)):
            numbers = [builder.extract_element(vector, lane) for vector in vectors]
            found = builder.call(self._declared(name, numbers), numbers)
            result = builder.insert_element(result, found, lane)
        return result

    def _declared(self, name: str, arguments: list[ir.Value]) -> ir.Function:
        """An outside function, whose result has the type of its first argument."""
        signature = ir.FunctionType(arguments[0].type, [each.type for each in arguments])
        return self._module.globals.get(name) or ir.Function(self._module, signature, name)


def _new_target_machine() -> binding.TargetMachine:
    """An engine takes over the machine that it is given, so each needs its own."""
    processor, features = _host()
    return binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        processor, features, opt=2, jit=True
    )


@functools.cache
def _host() -> tuple[str, str]:
    """The name and the features of this processor."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        return binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    except RuntimeError:  # some platforms do not list their features
        return binding.get_host_cpu_name(), ""
