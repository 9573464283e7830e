"""Samplings, and the stepsizes that are safe under them."""
