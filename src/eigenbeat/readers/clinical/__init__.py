"""The formats of hospital carts and archives, through the libraries of the `clinical` extra."""
