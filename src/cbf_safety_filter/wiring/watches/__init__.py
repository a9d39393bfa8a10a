"""Whether the real robot and its loop are those that the certificate speaks of."""
