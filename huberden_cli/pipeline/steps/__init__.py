"""All that changes a pixel outside a solve. `ORDER` in `base` lists it."""
