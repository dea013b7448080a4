"""Measures a batch of the user's own files on each back end, and recommends one."""
