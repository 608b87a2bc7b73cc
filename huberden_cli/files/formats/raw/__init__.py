"""Camera RAW: read through LibRaw, and written as DNG."""
