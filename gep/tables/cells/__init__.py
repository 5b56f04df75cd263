"""Reading workbooks, CSV files and data frames as rows of cells."""
