"""This package fits kernels that are never negative, by maximum likelihood.

They are smoothed and pooled as far as cross-validation allows.
"""
