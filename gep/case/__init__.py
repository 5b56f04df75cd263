"""What a study is: frozen typed records, and the one schema."""
