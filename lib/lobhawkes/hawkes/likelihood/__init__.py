"""Kernels that are never negative, by maximum likelihood, smoothed and pooled as far as cross-validation allows."""
