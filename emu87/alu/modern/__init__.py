"""The arithmetic of the 80387 and every later x87, which follows IEEE 754-1985."""

from emu87.alu.interface import Alu
from emu87.alu.modern import arithmetic, conversion, operands, results, transcendental

ALU = Alu(
    precision_of=results.precision_of,
    classify=operands.classify,
    tag=operands.tag,
    examine=operands.examine,
    compare=arithmetic.compare,
    add=arithmetic.add,
    subtract=arithmetic.subtract,
    multiply=arithmetic.multiply,
    divide=arithmetic.divide,
    square_root=arithmetic.square_root,
    round_to_integer=arithmetic.round_to_integer,
    scale=arithmetic.scale,
    extract=arithmetic.extract,
    remainder=arithmetic.remainder,
    constant=conversion.load_constant,
    widen=conversion.widen,
    load=conversion.load,
    store=conversion.store,
    store_integer=conversion.store_integer,
    store_decimal=conversion.store_decimal,
    exp2_minus_1=transcendental.exp2_minus_1,
    y_log2_x=transcendental.y_log2_x,
    y_log2_x_plus_1=transcendental.y_log2_x_plus_1,
    arctangent=transcendental.arctangent,
    tangent=transcendental.tangent,
)
