"""JPEG XL: `codec` reads and writes; `header` is the part of the codestream that imagecodecs hides."""
