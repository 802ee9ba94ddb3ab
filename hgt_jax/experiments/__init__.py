"""Scenarios, replays and metrics, over many repetitions at once."""
