"""Helpers that every stage shares: checks, notes, memory, threads and workers."""
