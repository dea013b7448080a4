"""The loss on torch tensors, and training by autograd: for `tlq` and for a user's circuit."""
