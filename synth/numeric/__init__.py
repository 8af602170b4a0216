"""What the numerical engines share. Importing any of it but `shortcut` loads NumPy and LLVM."""
