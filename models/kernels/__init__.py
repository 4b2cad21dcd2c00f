"""What all compiled code shares: its cache, the watch on compiling, and safety from signals."""
