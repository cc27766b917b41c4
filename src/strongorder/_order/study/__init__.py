"""Chooses the meshes and the numbers of paths of a run, without seeing the claimed order.

``estimate/__init__.py`` explains the terms that the comments use.
"""
