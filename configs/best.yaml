# The cleanest picture, at many times the default's cost.
color: ycc     # denoise luma and chroma apart
texture: true  # solve again, centred on a pilot from similar patches
