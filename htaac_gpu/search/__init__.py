"""The polish: the state of the search, its loop and schedule, and each search or prover."""
