"""Methods that prove bounds: branch-and-bound, the KKT reformulation and enumeration."""
