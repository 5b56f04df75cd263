"""Writing a case as a workbook or as CSV files, and saving files safely."""
