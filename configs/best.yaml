# The cleanest picture, at many times the default's cost.
color: ycc     # denoise luma and chroma apart
texture: true  # solve again, around the result of a filter over similar patches
