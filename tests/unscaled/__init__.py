"""Seeded problems as people bring them, and an independent judge of each fit."""
