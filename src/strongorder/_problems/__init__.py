"""What is solved and how: equations, noises, methods, and the paths that a solver is given."""
