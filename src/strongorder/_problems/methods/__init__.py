"""The built-in methods for every kind of equation, and the ways to give one of your own."""
