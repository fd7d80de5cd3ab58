"""Descents in the real variables, and the one test of a minimum."""
