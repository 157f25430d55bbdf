"""This package simulates markets whose truth is known."""
