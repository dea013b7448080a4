"""Back ends: each runs the circuits and the loss behind `training.backend.AmplitudeBackend`."""
