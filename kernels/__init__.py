"""Compiled CPU kernels and CUDA sources. Installed as `htaac_gpu.kernels`."""
