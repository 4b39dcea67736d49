"""The integrals: on hyperbolas that points share, on a point's own, along the cut, at a peak."""
