"""Spreads batches over threads, processes or a cluster."""
