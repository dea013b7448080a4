"""The phase circuit's plan, and its two optimisers."""
