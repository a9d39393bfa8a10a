"""From one obligation to a semidefinite program, and from its solution to an exact proof.

Nothing here is trusted: `prover.prove` returns a proof only after the core has confirmed it.
"""
