"""From given barriers to a verdict: an exact proof, a confirmed counterexample, or unknown."""
