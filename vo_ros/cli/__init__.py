"""The vo-ros command line, one file per command."""
