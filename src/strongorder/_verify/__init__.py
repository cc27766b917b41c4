"""``check_solver`` and ``check_noise``, which test a solver or a noise on their own terms."""
