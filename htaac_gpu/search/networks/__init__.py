"""A graph as a tensor network: its sweep, a bound from narrow regions, and pruned contraction."""
