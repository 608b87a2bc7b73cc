"""`huberden preview`: a few crops of one picture under several settings, on one sheet."""
