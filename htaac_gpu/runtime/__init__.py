"""What every phase runs on: the budget, progress, cores, seeds, files and limits."""
