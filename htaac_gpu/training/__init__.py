"""The loss, its schedules and the one training loop."""
