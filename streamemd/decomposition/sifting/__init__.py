"""The sifting kernels, on which the methods are built."""
