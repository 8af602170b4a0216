"""Compiles the IR to native kernels, in process, with LLVM. It is private to reasc."""
