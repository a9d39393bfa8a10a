"""What the methods design their barriers with."""
