"""LLVM vector instructions, and the exponential and logarithm built from them.

Only correctly rounded operations are used, with no reordering, so a draw's result does not
depend on the lane count, or on the processor so long as it has fused multiply-add.
"""

import math
import struct
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Precision:
    dtype: str
    llvm: str
    bits: int
    # Series lengths that reach the format's rounding error.
    exp_terms: int
    log_terms: int


SINGLE = Precision("float32", "float", 32, exp_terms=7, log_terms=5)
DOUBLE = Precision("float64", "double", 64, exp_terms=13, log_terms=11)

# ln 2 in two parts; the first times any exponent is exact.
_LN2_HIGH = 0.693359375
_LN2_LOW = -2.1219444005469058e-4


class Instructions:
    """The body of one function. Methods append to it and return the result's name."""

    def __init__(self, precision: Precision, width: int) -> None:
        self.precision = precision
        self.width = width
        self.limits = np.finfo(precision.dtype)
        self.vector = f"<{width} x {precision.llvm}>"
        self.integers = f"<{width} x i{precision.bits}>"
        self.lines: list[str] = []
        self._suffix = f"v{width}f{precision.bits}"

    def declarations(self) -> str:
        v = self.vector
        return (
            f"declare {v} @llvm.fmuladd.{self._suffix}({v}, {v}, {v})\n"
            f"declare {v} @llvm.sqrt.{self._suffix}({v})\n"
        )

    def _emit(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def constant(self, value: float) -> str:
        rounded = float(np.dtype(self.precision.dtype).type(value))
        element = f"{self.precision.llvm} 0x{struct.pack('>d', rounded).hex()}"
        return f"<{', '.join([element] * self.width)}>"

    def _integer(self, value: int) -> str:
        return f"<{', '.join([f'i{self.precision.bits} {value}'] * self.width)}>"

    def load(self, array: str, position: int) -> str:
        address = self._emit(f"getelementptr {self.vector}, ptr %{array}, i64 {position}")
        return self._emit(f"load {self.vector}, ptr {address}")

    def broadcast(self, array: str, position: int) -> str:
        """One scalar, in every lane."""
        scalar, v = self.precision.llvm, self.vector
        address = self._emit(f"getelementptr {scalar}, ptr %{array}, i64 {position}")
        value = self._emit(f"load {scalar}, ptr {address}")
        first = self._emit(f"insertelement {v} poison, {scalar} {value}, i32 0")
        everywhere = f"<{self.width} x i32> zeroinitializer"
        return self._emit(f"shufflevector {v} {first}, {v} poison, {everywhere}")

    def store(self, array: str, position: int, value: str) -> None:
        address = self._emit(f"getelementptr {self.vector}, ptr %{array}, i64 {position}")
        self.lines.append(f"store {self.vector} {value}, ptr {address}")

    def add(self, a: str, b: str) -> str:
        return self._emit(f"fadd {self.vector} {a}, {b}")

    def sub(self, a: str, b: str) -> str:
        return self._emit(f"fsub {self.vector} {a}, {b}")

    def mul(self, a: str, b: str) -> str:
        return self._emit(f"fmul {self.vector} {a}, {b}")

    def div(self, a: str, b: str) -> str:
        return self._emit(f"fdiv {self.vector} {a}, {b}")

    def negate(self, a: str) -> str:
        return self._emit(f"fneg {self.vector} {a}")

    def multiply_add(self, a: str, b: str, c: str) -> str:
        v = self.vector
        return self._emit(f"call {v} @llvm.fmuladd.{self._suffix}({v} {a}, {v} {b}, {v} {c})")

    def sqrt(self, a: str) -> str:
        return self._emit(f"call {self.vector} @llvm.sqrt.{self._suffix}({self.vector} {a})")

    def if_below(self, x: str, limit: str, then: str, otherwise: str) -> str:
        v = self.vector
        below = self._emit(f"fcmp olt {v} {x}, {limit}")
        return self._emit(f"select <{self.width} x i1> {below}, {v} {then}, {v} {otherwise}")

    def exp(self, x: str) -> str:
        scale, rest = self._exponential(x)
        return self.multiply_add(scale, rest, scale)

    def expm1(self, x: str) -> str:
        scale, rest = self._exponential(x)
        return self.multiply_add(scale, rest, self.sub(scale, self.constant(1)))

    def log(self, x: str) -> str:
        c, whole = self.constant, self.integers
        # x = 2^k × m, with m between √½ and √2.
        root_half = np.array(math.sqrt(0.5), self.precision.dtype)
        offset = self._integer(int(root_half.view(f"int{self.precision.bits}")))
        shift = self._integer(self.limits.nmant)
        bits = self._emit(f"bitcast {self.vector} {x} to {whole}")
        k = self._emit(f"ashr {whole} {self._emit(f'sub {whole} {bits}, {offset}')}, {shift}")
        m_bits = self._emit(f"sub {whole} {bits}, {self._emit(f'shl {whole} {k}, {shift}')}")
        m = self._emit(f"bitcast {whole} {m_bits} to {self.vector}")
        # log m = 2 artanh((m − 1) / (m + 1))
        s = self.div(self.sub(m, c(1)), self.add(m, c(1)))
        odd_terms = [2 / (2 * n + 1) for n in range(self.precision.log_terms)]
        log_m = self.mul(s, self._polynomial(self.mul(s, s), odd_terms))
        exponent = self._emit(f"sitofp {whole} {k} to {self.vector}")
        result = self.multiply_add(exponent, c(math.log(2)), log_m)
        result = self.if_below(x, c(math.inf), result, x)
        outside = self.if_below(x, c(0), c(math.nan), c(-math.inf))
        return self.if_below(x, c(float(self.limits.tiny)), outside, result)

    def log1p(self, x: str) -> str:
        c = self.constant
        rounded = self.add(x, c(1))
        lost = self.div(self.sub(x, self.sub(rounded, c(1))), rounded)
        finite = self.if_below(c(0), rounded, self.if_below(x, c(math.inf), lost, c(0)), c(0))
        return self.add(self.log(rounded), finite)

    def _exponential(self, x: str) -> tuple[str, str]:
        """2^k and exp(r) − 1, where x = k ln 2 + r. The ends of the range give 0 and infinity."""
        c, whole = self.constant, self.integers
        bias = self.limits.maxexp - 1
        lowest, highest = c(-bias * math.log(2)), c((bias + 1.25) * math.log(2))
        x = self.if_below(x, lowest, lowest, x)
        x = self.if_below(highest, x, highest, x)
        # Adding this rounds to a whole number and leaves the biased exponent in the low bits.
        rounder = c(1.5 * 2**self.limits.nmant + bias)
        shifted = self.multiply_add(x, c(1 / math.log(2)), rounder)
        k = self.sub(shifted, rounder)
        r = self.multiply_add(k, c(-_LN2_LOW), self.multiply_add(k, c(-_LN2_HIGH), x))
        bits = self._emit(f"bitcast {self.vector} {shifted} to {whole}")
        scale_bits = self._emit(f"shl {whole} {bits}, {self._integer(self.limits.nmant)}")
        scale = self._emit(f"bitcast {whole} {scale_bits} to {self.vector}")
        terms = [1 / math.factorial(n + 1) for n in range(self.precision.exp_terms)]
        return scale, self.mul(r, self._polynomial(r, terms))

    def _polynomial(self, x: str, coefficients: list[float]) -> str:
        value = self.constant(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            value = self.multiply_add(value, x, self.constant(coefficient))
        return value
