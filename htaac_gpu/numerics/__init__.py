"""Array types, spectra, the Walsh transform and the compiled kernels."""
