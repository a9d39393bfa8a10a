"""From a problem file to a run that the real node keeps safe, with a picture of it."""
