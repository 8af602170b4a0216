"""From files to a parse tree."""
