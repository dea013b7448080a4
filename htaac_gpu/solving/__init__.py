"""One solve, stage by stage."""
