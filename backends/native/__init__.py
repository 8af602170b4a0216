"""Native kernels, compiled in process by LLVM. Private to reasc."""
