"""The phase circuit, and its two optimisers."""
