"""Searches whose values are random, and the estimates that they answer with."""
