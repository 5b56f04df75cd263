"""What is reported: tables, summary text and JSON documents."""
