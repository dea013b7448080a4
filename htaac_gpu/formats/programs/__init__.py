"""Readers of mathematical programs: LP, MPS, OPB and QPLIB.

Each parser accounts for every word of its file, and returns a `Program` that holds all of it.
`reading.py` then makes a model from that, or says by name what it cannot take.
"""
