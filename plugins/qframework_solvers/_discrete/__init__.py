"""Searches over integers, choices and orderings."""
