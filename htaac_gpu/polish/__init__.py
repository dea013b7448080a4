"""What improves a solution classically: rounding, annealing, merging and refining."""
