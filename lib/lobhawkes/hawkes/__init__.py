"""This package has the mathematics: conditional laws, the Wiener-Hopf solve, error bars and Hawkes processes."""
