"""The key `arm`: states, inputs, limits and a body, from a URDF."""
