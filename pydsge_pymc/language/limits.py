"""Bounds on what a model file may ask for, so that a bad one is refused at once."""

from pydsge_pymc.matlab.parsing import parser, statements

MOST_CHARACTERS = 5_000_000  # of one file, and of the text after macro expansion
MOST_NESTING = parser.MOST_NESTING  # of an expression, in Dynare's syntax as in MATLAB's
MOST_BLOCK_NESTING = statements.MOST_BLOCK_NESTING  # also of macro directives and includes together
MOST_MACRO_STEPS = 500_000
MOST_MATLAB_STEPS = 20_000  # in loops of the model file itself
MOST_ELEMENTS = 10_000  # of a macro array
MOST_SHIFT = 500  # the longest lead or lag
MOST_VARIABLES = 2_000  # and as many shocks
MOST_NODES = 1_000_000  # operations in all equations together
