"""Storage that absorbs wind forecast errors for ever: Howell et al. (2006). `kernels.balancing` has the equations."""
