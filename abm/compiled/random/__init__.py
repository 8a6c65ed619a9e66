"""Random bits, and exact samplers made from them."""
