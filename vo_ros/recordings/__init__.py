"""Readers of data sets, bags, folders and videos."""
