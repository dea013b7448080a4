"""A circuit or a loss that the user brings."""
