"""TOML files, checked against a model, with errors in the words of whoever typed them."""
