"""From a model to barriers, one file per method. Every method hands its guesses to `Search`."""
