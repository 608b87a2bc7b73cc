"""FITS: `codec` reads and writes, one header and data unit (HDU) at a time."""
