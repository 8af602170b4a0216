"""What the numerical engines share. Importing any of it loads NumPy and LLVM."""
