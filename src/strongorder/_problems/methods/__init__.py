"""Methods that solve a random ODE along one path of its noise."""
