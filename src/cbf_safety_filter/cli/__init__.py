"""The `cbf` command: arguments and printing. `main` holds the table of commands."""
