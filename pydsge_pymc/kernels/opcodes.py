"""The operations of expression graphs and of the tapes made from them."""

from enum import IntEnum


class Op(IntEnum):
    NUMBER = 0
    SYMBOL = 1
    ADD = 2
    SUB = 3
    MUL = 4
    DIV = 5
    POW = 6
    MIN = 7
    MAX = 8
    LESS = 9
    LESS_EQUAL = 10
    EQUAL = 11
    NEG = 12
    EXP = 13
    LOG = 14
    SQRT = 15
    CBRT = 16
    ABS = 17
    SIGN = 18
    SIN = 19
    COS = 20
    TAN = 21
    ASIN = 22
    ACOS = 23
    ATAN = 24
    ERF = 25
    ERFC = 26
    IS_NAN = 27
    GATE = 28  # a times b, but zero if a is zero, whatever b may be
