"""Reading hourly tables, such as the load, in the layouts and on the clocks that people publish."""
