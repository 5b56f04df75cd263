"""Reading a Case from workbooks, CSV folders and data frames, and writing it to files."""
