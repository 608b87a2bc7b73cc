"""Images that are never held whole: solved in blocks, kept in a work folder, and written from there."""
