"""An interpreter for a model's arithmetic, forward and in reverse.

`code` holds triples (operation, operand, operand). The results fill the last slots of `values` in
order; inputs and constants come before them.
"""

import math

import numpy as np

from pydsge_pymc.kernels.jit import Indices, Vector, kernel
from pydsge_pymc.kernels.opcodes import Op


@kernel
def _function(op: int, a: float, b: float) -> tuple[float, float, float]:
    """The value of one of the rarer operations, and its two partial derivatives."""
    if op == Op.EXP.value:
        value = math.exp(a)
        return value, value, 0.0
    if op == Op.LOG.value:
        return np.log(a), 1.0 / a, 0.0
    if op == Op.SQRT.value:
        return np.sqrt(a), 0.5 / np.sqrt(a), 0.0
    if op == Op.CBRT.value:
        value = np.cbrt(a)
        return value, 1.0 / (3.0 * value * value), 0.0
    if op == Op.ABS.value:
        return abs(a), np.sign(a), 0.0
    if op == Op.SIN.value:
        return np.sin(a), np.cos(a), 0.0
    if op == Op.COS.value:
        return np.cos(a), -np.sin(a), 0.0
    if op == Op.TAN.value:
        return np.tan(a), 1.0 / np.cos(a) ** 2, 0.0
    if op == Op.ASIN.value:
        return np.arcsin(a), 1.0 / np.sqrt(1.0 - a * a), 0.0
    if op == Op.ACOS.value:
        return np.arccos(a), -1.0 / np.sqrt(1.0 - a * a), 0.0
    if op == Op.ATAN.value:
        return np.arctan(a), 1.0 / (1.0 + a * a), 0.0
    if op == Op.ERF.value:
        return math.erf(a), 2.0 / math.sqrt(math.pi) * math.exp(-a * a), 0.0
    if op == Op.ERFC.value:
        return math.erfc(a), -2.0 / math.sqrt(math.pi) * math.exp(-a * a), 0.0
    if op == Op.SIGN.value:
        return np.sign(a), 0.0, 0.0
    if op == Op.IS_NAN.value:
        return 1.0 if math.isnan(a) else 0.0, 0.0, 0.0
    if op == Op.GATE.value:
        # The first factor is a condition, which is flat.
        return a * b if a != 0.0 else 0.0, 0.0, a
    if math.isnan(a) or math.isnan(b):
        return np.nan, 0.0, 0.0
    if op == Op.MIN.value:
        return (a, 1.0, 0.0) if a < b else (b, 0.0, 1.0)
    if op == Op.MAX.value:
        return (a, 1.0, 0.0) if a > b else (b, 0.0, 1.0)
    holds = a < b if op == Op.LESS.value else a == b if op == Op.EQUAL.value else a <= b
    return 1.0 if holds else 0.0, 0.0, 0.0


@kernel
def run(code: Indices, values: Vector, steps: int) -> None:
    """Carry out the first `steps` instructions."""
    first = values.size - code.size // 3
    for k in range(steps):
        op, a, b = code[3 * k], values[code[3 * k + 1]], values[code[3 * k + 2]]
        if op == Op.MUL.value:
            value = a * b
        elif op == Op.ADD.value:
            value = a + b
        elif op == Op.SUB.value:
            value = a - b
        elif op == Op.DIV.value:
            value = a / b
        elif op == Op.NEG.value:
            value = -a
        elif op == Op.POW.value:
            value = a**b
        else:
            value = _function(op, a, b)[0]
        values[first + k] = value


@kernel
def run_adjoint(code: Indices, values: Vector, steps: int, bars: Vector) -> None:
    """Move the adjoints of the first `steps` results back to the inputs, leaving zeros behind."""
    first = values.size - code.size // 3
    for k in range(steps - 1, -1, -1):
        bar = bars[first + k]
        if bar == 0.0:
            continue
        bars[first + k] = 0.0
        op, left, right = code[3 * k], code[3 * k + 1], code[3 * k + 2]
        a, b, value = values[left], values[right], values[first + k]
        if op == Op.MUL.value:
            by_a, by_b = b, a
        elif op == Op.ADD.value:
            by_a, by_b = 1.0, 1.0
        elif op == Op.SUB.value:
            by_a, by_b = 1.0, -1.0
        elif op == Op.DIV.value:
            by_a, by_b = 1.0 / b, -value / b
        elif op == Op.NEG.value:
            by_a, by_b = -1.0, 0.0
        elif op == Op.POW.value:
            by_a = b * a ** (b - 1.0) if b != 0.0 else 0.0
            by_b = value * np.log(a) if value != 0.0 else 0.0
        else:
            _, by_a, by_b = _function(op, a, b)
        bars[left] += bar * by_a
        bars[right] += bar * by_b


@kernel
def run_magnitudes(code: Indices, values: Vector, sizes: Vector) -> None:
    """From the inputs' `sizes`, those of the results: a rounding error is about ε times the size.

    A result far below its size is what is left of terms that cancel.
    """
    first = values.size - code.size // 3
    for k in range(code.size // 3):
        op, left, right = code[3 * k], code[3 * k + 1], code[3 * k + 2]
        a, b, value = values[left], values[right], values[first + k]
        if op == Op.MUL.value:
            by_a, by_b = b, a
        elif op == Op.ADD.value or op == Op.SUB.value:
            by_a, by_b = 1.0, 1.0
        elif op == Op.DIV.value:
            by_a, by_b = 1.0 / b, value / b
        elif op == Op.NEG.value:
            by_a, by_b = 1.0, 0.0
        elif op == Op.POW.value:
            by_a, by_b = b * value / a if a != 0.0 else 0.0, 0.0
        else:
            _, by_a, by_b = _function(op, a, b)
        sizes[first + k] = max(abs(by_a) * sizes[left] + abs(by_b) * sizes[right], abs(value))
