"""Bounds on the optimum: the SDP dual and its certificate."""
