"""The cases of the benchmark page, and the command that writes it."""
