"""One module per command, and the steps that several commands share."""
