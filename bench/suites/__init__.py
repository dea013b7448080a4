"""Each suite is a module whose `run(context)` yields (table name, row)."""
