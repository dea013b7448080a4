"""Test-only stand-ins for a GPU: they run the product's own CUDA source and calls on the CPU."""
