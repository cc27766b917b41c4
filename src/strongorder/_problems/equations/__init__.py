"""The kinds of equation, one a file. `base.Equation` is all that the engine knows of them."""
