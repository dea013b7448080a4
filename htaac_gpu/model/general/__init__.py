"""Models with integers, products in constraints, or soft constraints.

`domains.py` gives every variable a finite range. `lowering.py` then makes an ordinary `Model` of
bits, whose `origin` leads back to the user's own variables and numbers.
"""
