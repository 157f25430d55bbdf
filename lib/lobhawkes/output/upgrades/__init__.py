"""This package has all the code for what earlier releases stored. It turns their formats into today's as it reads."""
