"""The arithmetic that the 8087 and 80287 share, which follows a draft of IEEE 754.

docs/chips.md says of each rule whether it rests on a capture, a manual or an inference.
"""

from emu87.alu.early import arithmetic, conversion, operands, ranges, results
from emu87.alu.extended import widen_unnormalised
from emu87.alu.interface import Alu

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
    scale=ranges.scale,
    extract=arithmetic.extract,
    remainder=arithmetic.remainder,
    constant=conversion.load_constant,
    widen=widen_unnormalised,
    load=conversion.load,
    store=conversion.store,
    store_integer=conversion.store_integer,
    store_decimal=conversion.store_decimal,
    exp2_minus_1=ranges.exp2_minus_1,
    y_log2_x=ranges.y_log2_x,
    y_log2_x_plus_1=ranges.y_log2_x_plus_1,
    arctangent=ranges.arctangent,
    tangent=ranges.tangent,
)
