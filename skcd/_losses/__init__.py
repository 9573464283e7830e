"""Losses: one compiled class each, and their sums over the samples."""
