"""Output formats: Excel workbooks, terminal text and matplotlib figures."""
