"""This package is the paper's estimator: conditional laws, and the Wiener-Hopf system that gives the kernels."""
