"""The back ends that run on CuPy. They share the loss kernels and the layout of a run."""
