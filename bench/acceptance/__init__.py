"""What `.ci/gpu` runs. Only `stages` may import more than Python's own library."""
