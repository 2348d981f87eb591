# MOVED
from planrunner.methods.regression.specification import Piece, Term

__all__ = ["Piece", "Term"]
