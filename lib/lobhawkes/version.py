"""The release number, read by the build and written into every result.

Raise it with any change to what a run publishes: under the same number, a refresh with nothing new keeps its result.
"""

VERSION = "0.4.0"
