"""Chooses meshes and sample counts, for any source of summaries, blind to the claimed order."""
