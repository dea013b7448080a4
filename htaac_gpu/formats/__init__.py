"""One reader a format, over one shared text decoder."""
