"""Floating-point views of a model and its sets: units, samples, local searches and volumes.

Verification and synthesis steer by them. Nothing here is trusted.
"""
