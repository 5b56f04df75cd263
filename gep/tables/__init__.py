"""Workbooks and CSV folders, to and from a Case, and the messages about them."""
