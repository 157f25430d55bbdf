"""This package has the manifest, the commit of a result, and the three kinds of output."""
