"""From layers to C: kernels, packed constants and the text."""
