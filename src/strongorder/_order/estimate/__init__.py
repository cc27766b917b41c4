"""Turns measured errors into an order, a confidence interval and a decision on a claim.

The comments in this package and in ``study`` use a few terms for which the field has none. A
*ladder* is a set of nested meshes that are solved along the same sample paths. The *target* is the
reference solution, after the argument of that name. The *limit* is the order as the time step goes
to 0. The *start-up* is the part of the bias that belongs to meshes which are too coarse to be
asymptotic. A statement holds *surely* if it is beyond the one-sided 99.9% bound on the sampling
noise.
"""
