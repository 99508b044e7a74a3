"""The sifting kernels, on which the methods are built.

There are two sifters, with the same rules for ends and plateaus, and the tests hold both to one in SciPy.

`in_lanes` sifts sixteen noisy copies at once, one in each lane of an LLVM vector, which LLVM lowers for
whatever CPU it runs on. They are float32 for the first eight modes and float64 after that, where float32
rounding would pass for extrema. Residues are always float64, so the modes sum to the input. A long signal is
sifted in tiles that fit the CPU's cache, which changes nothing beyond rounding.

`one_signal` sifts one float64 signal and keeps its knots in a list, which MA-EMD needs in order to move them.
"""
