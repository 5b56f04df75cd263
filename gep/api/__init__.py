"""The public Python functions, such as `gep.plan`. Each command of the CLI calls one of them."""
